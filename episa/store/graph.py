"""Questions to the graph, with answers in plain Python terms."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any, NamedTuple

import pyoxigraph as ox

from episa.errors import EpisaError
from episa.ontology.terms import PREFIXES, XSD
from episa.store.memory import Memory

QUERY_PREFIXES = PREFIXES | {"fr": "http://episa.example/relations/"}
AT_HAND = 100

_TRIPLES_IN_A_PIECE = 20_000
_SYNTAX_ERROR = re.compile(r"error at (\d+):(\d+)")
_QUOTED = re.compile(r"""<[^<>\s]*>|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|#.*""")
_PREFIX_USED = re.compile(r"\b([A-Za-z][\w-]*):")
_PREFIX_DECLARED = re.compile(r"PREFIX\s+([\w-]+):", re.IGNORECASE)
_UPDATE = re.compile(
    r"\s*(?:(?:PREFIX\s*[^\s:]*:|BASE)\s*)*(?:INSERT|DELETE|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY|WITH)",
    re.IGNORECASE,
)
_NATIVE: dict[str, Any] = {
    XSD + "integer": int,
    XSD + "decimal": float,
    XSD + "double": float,
    XSD + "boolean": "true".__eq__,
}

Value = str | int | float | bool | None


@dataclass(frozen=True, slots=True)
class Literal:
    """Plain text has neither a datatype nor a language."""

    text: str
    datatype: str = ""
    language: str = ""


_Individual = ox.NamedNode | ox.BlankNode
# An individual is given by its IRI, or as `_:label`.
Node = str | Literal
Triple = tuple[str, str, Node]


class Linked(NamedTuple):
    """An individual's links in one direction, by property: how many, and the first `AT_HAND` of them."""

    counts: dict[str, int]
    at_hand: dict[str, list[Node]]


class Table:
    """The result of a SELECT, to be read once."""

    def __init__(self, solutions: ox.QuerySolutions) -> None:
        self._solutions = solutions
        self.columns = [variable.value for variable in solutions.variables]

    def rows(self) -> Iterator[list[Value]]:
        """Numbers and booleans as such, and all else as text."""
        return ([_value(term) for term in solution] for solution in self._solutions)

    def texts(self) -> Iterator[list[str]]:
        return (["" if term is None else _text(term) for term in solution] for solution in self._solutions)

    def nodes(self) -> Iterator[list[Node | None]]:
        return ([None if term is None else _node(term) for term in solution] for solution in self._solutions)

    def write(self, output: IO[bytes], format_: str) -> None:
        """As the SPARQL results format with that file suffix."""
        self._solutions.serialize(output, ox.QueryResultsFormat.from_extension(format_))


@dataclass(frozen=True)
class Statements:
    """Triples to be read once, such as the result of a CONSTRUCT."""

    triples: Iterator[ox.Triple] | Iterator[ox.Quad]

    @classmethod
    def of(cls, triples: Iterable[Triple]) -> "Statements":
        return cls(ox.Triple(_individual(s), ox.NamedNode(p), _term(o)) for s, p, o in triples)

    def nodes(self) -> Iterator[list[Node]]:
        return ([_node(one.subject), _node(one.predicate), _node(one.object)] for one in self.triples)


class Graph:
    def __init__(self, store: ox.Store, memory: Memory) -> None:
        self._store, self._memory = store, memory

    def all(self) -> Statements:
        return Statements(self._store.quads_for_pattern(None, None, None, ox.DefaultGraph()))

    def query(self, sparql: str) -> Table | Statements | bool:
        try:
            result = self._store.query(sparql, prefixes=QUERY_PREFIXES)
        except (SyntaxError, UnicodeError) as error:
            raise EpisaError(explain(sparql, error)) from None
        if isinstance(result, ox.QuerySolutions):
            return Table(result)
        return Statements(result) if isinstance(result, ox.QueryTriples) else bool(result)

    def as_ntriples(self) -> Iterator[bytes]:
        """All of it, in pieces that keep a subject's triples together."""
        piece: list[ox.Quad] = []
        for quad in self._store.quads_for_pattern(None, None, None, ox.DefaultGraph()):
            if len(piece) >= _TRIPLES_IN_A_PIECE and quad.subject != piece[-1].subject:
                yield ox.serialize(piece, format=ox.RdfFormat.N_TRIPLES) or b""
                piece = []
            piece.append(quad)
        yield ox.serialize(piece, format=ox.RdfFormat.N_TRIPLES) or b""

    def linked(self, iri: str, inverse: bool) -> Linked:
        """The links from an individual, or to it. Empty for what is no IRI."""
        try:
            node = _individual(iri)
        except ValueError:
            return Linked({}, {})
        quads = list(islice(self._quads(node, None, inverse), AT_HAND + 1))
        if len(quads) > AT_HAND:
            return self._memory.recall(("linked", iri, inverse), lambda: self._much_linked(node, inverse))
        at_hand: dict[str, list[Node]] = {}
        for quad in quads:
            at_hand.setdefault(quad.predicate.value, []).append(
                _node(quad.subject if inverse else quad.object)
            )
        return Linked({property_: len(nodes) for property_, nodes in at_hand.items()}, at_hand)

    def page_of(
        self, subject: str | None, property_: str | None, object_: Node | None, offset: int, limit: int
    ) -> list[Triple]:
        """One page of the triples with these parts, in an order that holds until the graph changes."""
        terms = [one if one is None else _term(one) for one in (subject, property_, object_)]
        # Written in the query, an IRI is found a third faster. A text or a blank node must go apart.
        pattern = [str(one) if isinstance(one, ox.NamedNode) else f"?v{at}" for at, one in enumerate(terms)]
        apart = (pair for pair in enumerate(terms) if isinstance(pair[1], ox.Literal | ox.BlankNode))
        given = {ox.Variable(f"v{at}"): one for at, one in apart}
        # A query skips to its offset without reading the terms on the way.
        sparql = f"SELECT ?v0 ?v1 ?v2 {{ {' '.join(pattern)} }} OFFSET {offset:d} LIMIT {limit:d}"
        solutions = self._store.query(sparql, substitutions=given)  # type: ignore[arg-type]
        assert isinstance(solutions, ox.QuerySolutions)
        return [(subject or _text(s), property_ or _text(p), object_ or _node(o)) for s, p, o in solutions]

    def _quads(self, node: _Individual, property_: ox.NamedNode | None, inverse: bool) -> Iterator[ox.Quad]:
        subject, object_ = (None, node) if inverse else (node, None)
        return self._store.quads_for_pattern(subject, property_, object_, ox.DefaultGraph())

    def _counts(self, node: _Individual, inverse: bool) -> Iterable[tuple[ox.NamedNode, int]]:
        if isinstance(node, ox.BlankNode):
            return Counter(quad.predicate for quad in self._quads(node, None, inverse)).items()
        pattern = f"?other ?p {node}" if inverse else f"{node} ?p ?other"
        solutions = self._store.query(f"SELECT ?p (COUNT(*) AS ?n) {{ {pattern} }} GROUP BY ?p")
        assert isinstance(solutions, ox.QuerySolutions)
        return [(property_, int(count.value)) for property_, count in solutions]

    def _much_linked(self, node: _Individual, inverse: bool) -> Linked:
        linked = Linked({}, {})
        for property_, count in self._counts(node, inverse):
            quads = islice(self._quads(node, property_, inverse), AT_HAND)
            linked.counts[property_.value] = count
            linked.at_hand[property_.value] = [
                _node(quad.subject if inverse else quad.object) for quad in quads
            ]
        return linked


@contextmanager
def evaluating() -> Iterator[None]:
    """Goes around a query and the reading of its result, since either can fail."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (RuntimeError, OSError) as error:
        raise EpisaError(f"The query could not be answered: {error}") from error


def _text(term: Any) -> str:
    return term.value if isinstance(term, ox.NamedNode | ox.Literal) else str(term)


def _node(term: Any) -> Node:
    if not isinstance(term, ox.Literal):
        return _text(term)
    datatype = term.datatype.value
    is_text = term.language or datatype == XSD + "string"
    return Literal(term.value, "" if is_text else datatype, term.language or "")


def _individual(name: str) -> _Individual:
    return ox.BlankNode(name[2:]) if name.startswith("_:") else ox.NamedNode(name)


def _term(node: Node) -> _Individual | ox.Literal:
    if isinstance(node, str):
        return _individual(node)
    datatype = ox.NamedNode(node.datatype) if node.datatype else None
    return ox.Literal(node.text, datatype=datatype, language=node.language or None)


def _value(term: Any) -> Value:
    if term is None:
        return None
    try:
        value: Value = _NATIVE[term.datatype.value](term.value)
    except (AttributeError, KeyError, ValueError):
        return _text(term)
    return value


def without_quoted(sparql: str) -> str:
    """Less its texts, IRIs and comments. It is near enough for a message, and no guard."""
    return _QUOTED.sub(" ", sparql)


def is_update(sparql: str) -> bool:
    return bool(_UPDATE.match(without_quoted(sparql)))


def explain(sparql: str, error: Exception) -> str:
    if is_update(sparql):
        return "The store is changed only by populating it. Ask with SELECT, ASK, CONSTRUCT or DESCRIBE."
    match = _SYNTAX_ERROR.match(str(error))
    if not match:
        return f"The query is not valid SPARQL: {error}"
    line, column = int(match[1]), int(match[2])
    # What Oxigraph says it expected is the last thing that it tried, and would mislead.
    cure = "The fault is at the mark or just before it."
    names = set(_PREFIX_USED.findall(without_quoted(sparql)))
    if unknown := sorted(names - {*QUERY_PREFIXES, *_PREFIX_DECLARED.findall(sparql)}):
        cure = f"Declare the prefix '{unknown[0]}', or use one of: {', '.join(QUERY_PREFIXES)}."
    text = sparql.split("\n")[line - 1]
    return (
        f"The query is not valid SPARQL at line {line}, column {column}. {cure}\n  {text}\n  {'^':>{column}}"
    )
