"""Questions to the graph, with answers in plain Python terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

import pyoxigraph as ox

from episa.errors import EpisaError
from episa.ontology.terms import PREFIXES, XSD

QUERY_PREFIXES = PREFIXES | {"fr": "http://episa.example/relations/"}

_SYNTAX_ERROR = re.compile(r"error at (\d+):(\d+)")
_QUOTED = re.compile(r"""<[^<>\s]*>|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|#.*""")
_PREFIX_USED = re.compile(r"\b([A-Za-z][\w-]*):")
_PREFIX_DECLARED = re.compile(r"PREFIX\s+([\w-]+):", re.IGNORECASE)
_UPDATE = re.compile(
    r"\b(?:INSERT|DELETE|LOAD|CLEAR|DROP)\s+(?:DATA|WHERE|GRAPH|ALL|DEFAULT|[{<])", re.IGNORECASE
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
    text: str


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

    def write(self, output: IO[bytes], format_: str) -> None:
        """As the SPARQL results format with that file suffix."""
        self._solutions.serialize(output, ox.QueryResultsFormat.from_extension(format_))


@dataclass(frozen=True)
class Statements:
    """Triples to be read once, such as the result of a CONSTRUCT."""

    triples: Iterator[ox.Triple] | Iterator[ox.Quad]


class Graph:
    def __init__(self, store: ox.Store) -> None:
        self._store = store

    def all(self) -> Statements:
        return Statements(self._store.quads_for_pattern(None, None, None, ox.DefaultGraph()))

    def query(self, sparql: str) -> Table | Statements | bool:
        try:
            result = self._store.query(sparql, prefixes=QUERY_PREFIXES)
        except (SyntaxError, UnicodeError) as error:
            raise EpisaError(_explain(sparql, error)) from None
        if isinstance(result, ox.QuerySolutions):
            return Table(result)
        return Statements(result) if isinstance(result, ox.QueryTriples) else bool(result)

    def objects(
        self, iri: str, property_: str, limit: int | None = None, offset: int = 0
    ) -> list[str | Literal]:
        quads = self._store.quads_for_pattern(
            ox.NamedNode(iri), ox.NamedNode(property_), None, ox.DefaultGraph()
        )
        return [
            Literal(quad.object.value) if isinstance(quad.object, ox.Literal) else _text(quad.object)
            for quad in islice(quads, offset, limit and offset + limit)
        ]

    def subjects(self, iri: str, property_: str, limit: int | None = None, offset: int = 0) -> list[str]:
        quads = self._store.quads_for_pattern(
            None, ox.NamedNode(property_), ox.NamedNode(iri), ox.DefaultGraph()
        )
        return [_text(quad.subject) for quad in islice(quads, offset, limit and offset + limit)]

    def properties_from(self, iri: str) -> list[str]:
        quads = self._store.quads_for_pattern(ox.NamedNode(iri), None, None, ox.DefaultGraph())
        return sorted({quad.predicate.value for quad in quads})

    def link_counts(self, iri: str, inverse: bool) -> dict[str, int]:
        """How many links each property has from an individual, or to it. Empty for what is no IRI."""
        try:
            node = ox.NamedNode(iri)
        except ValueError:
            return {}
        pattern = f"?other ?p {node}" if inverse else f"{node} ?p ?other"
        solutions = self._store.query(f"SELECT ?p (COUNT(*) AS ?n) {{ {pattern} }} GROUP BY ?p")
        assert isinstance(solutions, ox.QuerySolutions)
        return {solution["p"].value: int(solution["n"].value) for solution in solutions}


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


def _value(term: Any) -> Value:
    if term is None:
        return None
    try:
        value: Value = _NATIVE[term.datatype.value](term.value)
    except (AttributeError, KeyError, ValueError):
        return _text(term)
    return value


def _explain(sparql: str, error: Exception) -> str:
    if _UPDATE.search(sparql):
        return "The store is changed only by populating it. Ask with SELECT, ASK, CONSTRUCT or DESCRIBE."
    match = _SYNTAX_ERROR.match(str(error))
    if not match:
        return f"The query is not valid SPARQL: {error}"
    line, column = int(match[1]), int(match[2])
    # What Oxigraph says it expected is the last thing that it tried, and would mislead.
    cure = "The fault is at the mark or just before it."
    names = set(_PREFIX_USED.findall(_QUOTED.sub(" ", sparql)))
    if unknown := sorted(names - {*QUERY_PREFIXES, *_PREFIX_DECLARED.findall(sparql)}):
        cure = f"Declare the prefix '{unknown[0]}', or use one of: {', '.join(QUERY_PREFIXES)}."
    text = sparql.split("\n")[line - 1]
    return (
        f"The query is not valid SPARQL at line {line}, column {column}. {cure}\n  {text}\n  {'^':>{column}}"
    )
