"""The graph itself as edges, for a small change to a large store. It reads only the nodes that it meets."""

from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from episa.ontology.terms import TYPE
from episa.relations.pairs import NONE, Mask, Nodes, Pairs, among, distinct, ends_of, starts_of
from episa.store.graph import Graph, Literal, Node, written
from episa.store.relations.keys import Keys, keys_of


class Lookups:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        # All three are by whether the links are read backwards.
        self._pairs: defaultdict[tuple[str, bool], array[int]] = defaultdict(lambda: array("q"))
        self._read = {False: NONE, True: NONE}
        # A node with very many links is read one property at a time. These are the ones so far.
        self._hubs: dict[bool, dict[int, set[str]]] = {False: {}, True: {}}

    def numbered(self, nodes: Iterable[Node]) -> Nodes:
        """In the order given."""
        return np.fromiter(map(self._number, nodes), np.int64)

    def keys(self, nodes: Nodes) -> Keys:
        return keys_of([written(self._nodes[one]) for one in nodes.tolist()])

    def terms(self, nodes: Nodes) -> dict[int, bytes]:
        terms = [written(self._nodes[one]) for one in nodes.tolist()]
        return dict(zip(keys_of(terms).tolist(), terms, strict=True))

    def linked(self, properties: frozenset[str], is_inverse: bool, nodes: Nodes) -> Pairs:
        if len(unread := nodes[~among(nodes, self._read[is_inverse])]):
            self._read[is_inverse] = distinct(self._read[is_inverse], unread)
            for number in unread.tolist():
                self._read_links(number, is_inverse)
        hubs = self._hubs[is_inverse]
        for hub in nodes[among(nodes, np.array(sorted(hubs), np.int64))].tolist():
            for property_ in properties - hubs[hub]:
                self._keep(
                    hub, property_, is_inverse, self._graph.ends(self._nodes[hub], property_, is_inverse)
                )
            hubs[hub] |= properties
        known = (np.array(self._pairs[one, is_inverse], np.int64) for one in properties)
        return distinct(*(pairs[among(starts_of(pairs), nodes)] for pairs in known))

    def are_instances(self, classes: frozenset[str], nodes: Nodes) -> Mask:
        typed = self.linked(frozenset([TYPE]), False, nodes)
        return among(nodes, starts_of(typed[among(ends_of(typed), distinct(self.numbered(classes)))]))

    def are_literals(self, nodes: Nodes) -> Mask:
        return np.array([isinstance(self._nodes[one], Literal) for one in nodes.tolist()], bool)

    def text_node(self, text: str) -> int:
        return self._number(Literal(text))

    def _number(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(node)
        return number

    def _read_links(self, number: int, is_inverse: bool) -> None:
        links = self._graph.few_links(self._nodes[number], is_inverse)
        if links is None:
            self._hubs[is_inverse][number] = set()
        for property_, ends in (links or {}).items():
            self._keep(number, property_, is_inverse, ends)

    def _keep(self, number: int, property_: str, is_inverse: bool, ends: Iterable[Node]) -> None:
        self._pairs[property_, is_inverse].extend([number << 32 | self._number(end) for end in ends])
