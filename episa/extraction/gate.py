"""The gate: for each kind, a classifier over TF-IDF n-grams says whether a record is worth matching.

scikit-learn trains them. They are applied here, so that no worker has to import it.
"""

import math
from collections.abc import Iterable, Set
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import repeat
from typing import NamedTuple

from episa.extraction.ngrams import key_of, keys
from episa.records.record import Record

_MOST_REMEMBERED = 4096

# Each field of a record, with the known n-grams in it.
_Terms = tuple[tuple[str, frozenset[str]], ...]


@dataclass(frozen=True)
class Linear:
    """`terms` gives each n-gram's inverse document frequency and its weight. Its frequency is 0 or 1."""

    fields: tuple[str, ...]
    threshold: float
    intercept: float
    terms: dict[str, tuple[float, float]]

    @property
    def vocabulary(self) -> Iterable[str]:
        return self.terms

    @cached_property
    def _products(self) -> dict[str, float]:
        return {term: idf * weight for term, (idf, weight) in self.terms.items()}

    def probability(self, present: Set[str]) -> float:
        # fsum gives the same total in any order, and a set's order differs between processes.
        score = self.intercept + math.fsum(map(self._products.get, present, repeat(0.0)))
        return (1 + math.tanh(score / 2)) / 2


class Fork(NamedTuple):
    """The number of the node to go to, by whether the n-gram is in the text."""

    term: str
    absent: int
    present: int


@dataclass(frozen=True)
class Tree:
    """A node is a fork or a probability. The first is the root, and a fork leads only to later ones."""

    fields: tuple[str, ...]
    threshold: float
    nodes: tuple[Fork | float, ...]

    @property
    def vocabulary(self) -> Iterable[str]:
        return (node.term for node in self.nodes if isinstance(node, Fork))

    def probability(self, present: Set[str]) -> float:
        node = self.nodes[0]
        while isinstance(node, Fork):
            node = self.nodes[node.present if node.term in present else node.absent]
        return node


Classifier = Linear | Tree


class Gate:
    """Each field is read once, against one table of every classifier's terms."""

    def __init__(self, classifiers: dict[str, Classifier]) -> None:
        self.classifiers = classifiers
        self.fields = tuple(dict.fromkeys(field for one in classifiers.values() for field in one.fields))
        self._terms = {key_of(term): term for one in classifiers.values() for term in one.vocabulary}
        self._field_lists = {one.fields for one in classifiers.values()}
        # A catalogue's records differ mostly in names, so the same few terms come again and again.
        self._judged = lru_cache(maxsize=_MOST_REMEMBERED)(self._judge)

    def probabilities(self, record: Record) -> dict[str, float]:
        return dict(zip(self.classifiers, self._judged(self._terms_in(record))[0], strict=True))

    def kinds_for(self, record: Record) -> list[str]:
        return list(self._judged(self._terms_in(record))[1])

    def _terms_in(self, record: Record) -> _Terms:
        return tuple(
            (field, frozenset(filter(None, map(self._terms.get, keys(field, record.fields[field])))))
            for field in self.fields
            if field in record.fields
        )

    def _judge(self, by_field: _Terms) -> tuple[list[float], list[str]]:
        present = {
            fields: set[str]().union(*[terms for field, terms in by_field if field in fields])
            for fields in self._field_lists
        }
        chances = [one.probability(present[one.fields]) for one in self.classifiers.values()]
        verdicts = zip(self.classifiers.items(), chances, strict=True)
        return chances, [kind for (kind, one), chance in verdicts if chance >= one.threshold]
