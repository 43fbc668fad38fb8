"""A kind's classifier over TF-IDF n-grams, as a model file holds it.

scikit-learn trains them. They are applied without it, so that no worker has to import it.
"""

import math
from collections.abc import Iterable, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple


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
    def products(self) -> dict[str, float]:
        return {term: idf * weight for term, (idf, weight) in self.terms.items()}

    def probability(self, present: Set[str]) -> float:
        # fsum gives the same total in any order, and a set's order differs between processes.
        score = self.intercept + math.fsum(map(self.products.get, present, repeat(0.0)))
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
