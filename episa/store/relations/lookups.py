"""The graph itself as edges, for a small change to a large store. It reads only the nodes that it meets."""

from collections.abc import Iterable

import numpy as np

from episa.ontology.terms import TYPE
from episa.relations.pairs import Mask, Nodes, Pairs, distinct
from episa.store.graph import Graph, Literal, Node, written
from episa.store.relations.keys import Keys, keys_of


class Lookups:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        # None for a node with so many links that they are read one property at a time.
        self._links: dict[tuple[int, bool], dict[str, list[int]] | None] = {}

    def numbered(self, nodes: Iterable[Node]) -> Nodes:
        """In the order given."""
        return np.fromiter(map(self._number, nodes), np.int64)

    def keys(self, nodes: Nodes) -> Keys:
        return keys_of([written(self._nodes[one]) for one in nodes.tolist()])

    def terms(self, nodes: Nodes) -> dict[int, bytes]:
        terms = [written(self._nodes[one]) for one in nodes.tolist()]
        return dict(zip(keys_of(terms).tolist(), terms, strict=True))

    def linked(self, properties: frozenset[str], is_inverse: bool, nodes: Nodes) -> Pairs:
        found = (
            node << 32 | end for node in nodes.tolist() for end in self._ends(node, properties, is_inverse)
        )
        return distinct(np.fromiter(found, np.int64))

    def are_instances(self, classes: frozenset[str], nodes: Nodes) -> Mask:
        wanted, typed = set(map(self._number, classes)), frozenset([TYPE])
        return np.array(
            [not wanted.isdisjoint(self._ends(one, typed, False)) for one in nodes.tolist()], bool
        )

    def are_literals(self, nodes: Nodes) -> Mask:
        return np.array([isinstance(self._nodes[one], Literal) for one in nodes.tolist()], bool)

    def text_node(self, text: str) -> int:
        return self._number(Literal(text))

    def _number(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
        return number

    def _ends(self, number: int, properties: frozenset[str], is_inverse: bool) -> list[int]:
        node = self._nodes[number]
        if (number, is_inverse) not in self._links:
            few = self._graph.few_links(node, is_inverse)
            numbered = {one: [self._number(end) for end in ends] for one, ends in (few or {}).items()}
            self._links[number, is_inverse] = None if few is None else numbered
        if (links := self._links[number, is_inverse]) is None:
            return [
                self._number(end) for one in properties for end in self._graph.ends(node, one, is_inverse)
            ]
        return [end for property_, ends in links.items() if property_ in properties for end in ends]
