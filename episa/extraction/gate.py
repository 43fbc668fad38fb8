"""The gate: for each kind, a classifier says whether a record is worth matching.

Every record of an archive comes here, so they are scored many at a time, in arrays.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, compress, pairwise

import numpy as np
from numpy.typing import NDArray

from episa.extraction.classifiers import Classifier, Linear
from episa.extraction.ngrams import Numbers, Stems, parts_of
from episa.records.record import Record

_BATCH = 500
# The second part of a term that has only one, and a stem that is in no term.
_NOTHING, _UNKNOWN = 0, 1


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
        numbers = np.array([self._numbers.get(stem, _UNKNOWN) for stem in stems.distinct], np.int64)[
            stems.which
        ]
        is_known = numbers != _UNKNOWN
        is_pair = is_known[:-1] & is_known[1:] & (stems.text[:-1] == stems.text[1:])
        pairs = (numbers[:-1] * self._base + numbers[1:])[is_pair]
        keys = np.concatenate([fields * self._base, numbers[is_known] * self._base, pairs])
        texts = np.concatenate([np.arange(len(places)), stems.text[is_known], stems.text[1:][is_pair]])
        terms = np.searchsorted(self._keys, keys)
        is_term = self._keys[terms] == keys
        return rows[texts[is_term]], fields[texts[is_term]], terms[is_term]

    def _chances(self, kind: str, count: int, rows: Numbers, terms: Numbers) -> NDArray[np.float64]:
        classifier = self.classifiers[kind]
        if isinstance(classifier, Linear):
            scores = classifier.intercept + np.bincount(rows, self._products[kind][terms], minlength=count)
            return np.asarray((1 + np.tanh(scores / 2)) / 2)
        names = [self._terms[term] for term in terms.tolist()]
        edges = pairwise(np.searchsorted(rows, np.arange(count + 1)).tolist())
        return np.array([classifier.probability(set(names[start:end])) for start, end in edges])
