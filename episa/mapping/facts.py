"""The small part of a graph that queries and reuse can ask about, held in memory."""

from collections.abc import Iterable

# (term, class IRI, value), where the class of a literal is rdfs:Literal
NodeFact = tuple[str, str, str | None]
# (subject, the link's name from the subject, its name from the object, object)
LinkFact = tuple[str, str, str, str]


class Facts:
    """Terms are written as in N-Triples. Dictionaries stand in for sets, to keep the order fixed."""

    __slots__ = ("_neighbours", "_with_value", "links", "nodes")

    def __init__(self) -> None:
        self.nodes: dict[str, NodeFact] = {}
        self.links: list[LinkFact] = []
        self._with_value: dict[str | None, list[str]] = {}
        self._neighbours: dict[tuple[str, str], dict[str, None]] = {}

    def add_node(self, term: str, class_iri: str, value: str | None) -> None:
        if term not in self.nodes:
            self.nodes[term] = (term, class_iri, value)
            self._with_value.setdefault(value, []).append(term)

    def add_link(self, subject: str, forward: str, backward: str, object_: str) -> None:
        self.links.append((subject, forward, backward, object_))
        self._neighbours.setdefault((subject, forward), {})[object_] = None
        self._neighbours.setdefault((object_, backward), {})[subject] = None

    def extend(self, nodes: Iterable[NodeFact], links: Iterable[LinkFact]) -> None:
        for node in nodes:
            self.add_node(*node)
        for link in links:
            self.add_link(*link)

    def with_value(self, value: str) -> Iterable[str]:
        return self._with_value.get(value, ())

    def neighbours(self, term: str, link: str) -> Iterable[str]:
        return self._neighbours.get((term, link), ())

    def first(self, term: str, link: str, classes: frozenset[str], value: str | None) -> str | None:
        """The first neighbour by this link that fits."""
        return next(
            (other for other in self.neighbours(term, link) if self.fits(other, classes, value)), None
        )

    def fits(self, term: str, classes: frozenset[str], value: str | None) -> bool:
        """Whether the term is of one of the classes and, if a value is given, has it."""
        node = self.nodes.get(term)
        return node is not None and node[1] in classes and (value is None or node[2] == value)
