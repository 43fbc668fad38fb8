"""The gate: for each kind, a classifier says whether a record is worth matching.

Every record of an archive comes here, so they are scored many at a time, in arrays.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, compress, pairwise

import numpy as np
from numpy.typing import NDArray

from episa.extraction.classifiers import Classifier, Linear
from episa.extraction.ngrams import Numbers, Stems, parts_of, stem_of
from episa.records.record import Record

_BATCH = 500
# The second part of a term that has only one, and a stem that is in no term.
_NOTHING, _UNKNOWN = 0, 1
_NO_TERM = -1
_REMEMBERED_HEADS = 100_000


class _NumbersByHead(dict[int, int]):
    def __init__(self, numbers: dict[str, int]) -> None:
        self._numbers = numbers

    def __missing__(self, head: int) -> int:
        if len(self) >= _REMEMBERED_HEADS:
            self.clear()
        number = self[head] = self._numbers.get(stem_of(head), _UNKNOWN)
        return number


class Gate:
    def __init__(self, classifiers: dict[str, Classifier]) -> None:
        self.classifiers = classifiers
        self.fields = tuple(dict.fromkeys(field for one in classifiers.values() for field in one.fields))
        parts = {term: parts_of(term) for one in classifiers.values() for term in one.vocabulary}
        distinct = dict.fromkeys(chain(self.fields, *parts.values()))
        self._numbers = {part: number for number, part in enumerate(distinct, _UNKNOWN + 1)}
        self._base = len(distinct) + _UNKNOWN + 1
        keys = {self._key_of(*two): term for term, two in parts.items()}
        # The last key is beyond any other, so a search always ends at one.
        self._keys = np.array([*sorted(keys), self._base**2])
        self._terms = [keys[key] for key in sorted(keys)]
        firsts, seconds = np.divmod(self._keys[:-1], self._base)
        # By a part's number: the term that it is by itself, and whether any term of two begins with it.
        self._alone = np.full(self._base, _NO_TERM)
        self._alone[firsts[seconds == _NOTHING]] = np.flatnonzero(seconds == _NOTHING)
        self._begins_a_pair = np.isin(np.arange(self._base), firsts[seconds != _NOTHING])
        self._by_head = _NumbersByHead(self._numbers)
        self._products = {
            kind: np.array([one.products.get(term, 0.0) for term in self._terms])
            for kind, one in classifiers.items()
            if isinstance(one, Linear)
        }

    def probabilities(self, records: Sequence[Record]) -> Iterator[dict[str, float]]:
        return (
            dict(zip(self.classifiers, row, strict=True))
            for rows in self._scored(records)
            for row in rows.tolist()
        )

    def kinds_for(self, records: Sequence[Record]) -> list[list[str]]:
        thresholds = [one.threshold for one in self.classifiers.values()]
        verdicts = (row for rows in self._scored(records) for row in (rows >= thresholds).tolist())
        return [list(compress(self.classifiers, row)) if True in row else [] for row in verdicts]

    def _key_of(self, first: str, second: str = "") -> int:
        return self._numbers[first] * self._base + (self._numbers[second] if second else _NOTHING)

    def _scored(self, records: Sequence[Record]) -> Iterator[NDArray[np.float64]]:
        """For each batch, a row for each record and a column for each kind."""
        for start in range(0, len(records), _BATCH):
            batch = records[start : start + _BATCH]
            rows, fields, terms = self._terms_in(batch)
            present: dict[tuple[str, ...], tuple[Numbers, Numbers]] = {}
            chances = np.empty((len(batch), len(self.classifiers)))
            for column, (kind, classifier) in enumerate(self.classifiers.items()):
                if classifier.fields not in present:
                    is_read = np.isin(fields, [self._numbers[field] for field in classifier.fields])
                    is_met = np.zeros(len(batch) * len(self._keys), bool)
                    is_met[(rows * len(self._keys) + terms)[is_read]] = True
                    present[classifier.fields] = np.divmod(np.flatnonzero(is_met), len(self._keys))
                chances[:, column] = self._chances(kind, len(batch), *present[classifier.fields])
            yield chances

    def _terms_in(self, records: Sequence[Record]) -> tuple[Numbers, Numbers, Numbers]:
        """For each known n-gram that is met, the numbers of its record, its field and its term."""
        places = [
            (row, field) for row, one in enumerate(records) for field in self.fields if field in one.fields
        ]
        stems = Stems.of([" ".join(records[row].fields[field]) for row, field in places])
        rows = np.array([row for row, _ in places], np.int64)
        fields = np.array([self._numbers[field] for _, field in places], np.int64)
        distinct = np.fromiter(map(self._by_head.__getitem__, stems.heads), np.int64, len(stems.heads))
        numbers = distinct[stems.which]
        # Most stems begin no pair, and need no search.
        at = np.flatnonzero(self._begins_a_pair[numbers[:-1]] & (stems.text[:-1] == stems.text[1:]))
        pairs = numbers[at] * self._base + numbers[at + 1]
        found = np.searchsorted(self._keys, pairs)
        terms = np.concatenate(
            [self._alone[fields], self._alone[numbers], np.where(self._keys[found] == pairs, found, _NO_TERM)]
        )
        is_term = terms != _NO_TERM
        texts = np.concatenate([np.arange(len(places)), stems.text, stems.text[at]])[is_term]
        return rows[texts], fields[texts], terms[is_term]

    def _chances(self, kind: str, count: int, rows: Numbers, terms: Numbers) -> NDArray[np.float64]:
        classifier = self.classifiers[kind]
        if isinstance(classifier, Linear):
            scores = classifier.intercept + np.bincount(rows, self._products[kind][terms], minlength=count)
            return np.asarray((1 + np.tanh(scores / 2)) / 2)
        names = [self._terms[term] for term in terms.tolist()]
        edges = pairwise(np.searchsorted(rows, np.arange(count + 1)).tolist())
        return np.array([classifier.probability(set(names[start:end])) for start, end in edges])
