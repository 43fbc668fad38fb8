"""A class expression as a query of the stored graph, which is taken to be complete."""

from itertools import count

from episa.ontology.hierarchy import Hierarchy
from episa.ontology.terms import LITERAL, OWL, XSD
from episa.search.expressions.model import (
    And,
    AtLeast,
    Class,
    Datatype,
    Expression,
    Not,
    OneOf,
    is_about_literals,
)
from episa.search.expressions.names import is_built_in
from episa.search.query_text import NOTHING, Found, block, in_all, select, term, union, values
from episa.store.graph import Literal
from episa.store.imports.table import graph_of
from episa.store.reading import Snapshot

_NUMBERS = {XSD + name for name in ("decimal", "float", "double")}


def as_sparql(expression: Expression, snapshot: Snapshot, hierarchy: Hierarchy, dataset: str | None) -> str:
    writer = _Writer(snapshot, hierarchy)
    found = writer.set_of(expression, "?x")
    lines = found.among(writer.everything("?x") if found.is_outside else [])
    return select("?x", [*lines, "FILTER (!isLiteral(?x))"], dataset and graph_of(dataset))


class _Writer:
    def __init__(self, snapshot: Snapshot, hierarchy: Hierarchy) -> None:
        self._classes, self._properties = snapshot.atlas.classes(), snapshot.atlas.properties()
        self._hierarchy, self._numbers = hierarchy, count(1)

    def everything(self, node: str) -> list[str]:
        """All that has a class, but for an ontology's own terms."""
        own = (OWL + "Thing", OWL + "NamedIndividual")
        return self._instances(node, [one for one in self._classes if one in own or not is_built_in(one)])

    def set_of(self, expression: Expression, node: str) -> Found:
        match expression:
            case Class():
                return Found(
                    self._instances(node, sorted(self._hierarchy.under(expression.sense, self._classes)))
                )
            case OneOf():
                return Found([values(node, expression.nodes)])
            case Not():
                return self.set_of(expression.inner, node).negated()
            case And():
                return in_all(self.set_of(one, node) for one in expression.parts)
        assert isinstance(expression, AtLeast)
        return Found(self._at_least(expression, node))

    def _instances(self, node: str, classes: list[str]) -> list[str]:
        return union([[f"{node} a {term(one)} ."] for one in classes]) or [NOTHING]

    def _at_least(self, restriction: AtLeast, node: str) -> list[str]:
        end = f"?v{next(self._numbers)}"
        links = [
            [f"{end} {term(one)} {node} ." if turn else f"{node} {term(one)} {end} ."]
            for sense in restriction.properties
            for turn in (False, True)
            for one in sorted(self._hierarchy.under(sense.turned(turn), self._properties))
        ]
        if not links:
            return [NOTHING]
        if is_about_literals(restriction.filler):
            lines = [*union(links), f"FILTER (isLiteral({end}) && {_test(restriction.filler, end)})"]
        else:
            lines = self.set_of(restriction.filler, end).among(union(links))
        if restriction.count == 1:
            return [block([f"SELECT DISTINCT {node} {block(lines)}"])]
        having = f"GROUP BY {node} HAVING (COUNT(DISTINCT {end}) >= {restriction.count})"
        return [block([f"SELECT {node} {block(lines)}", having])]


def _test(values_: Expression, node: str) -> str:
    """True or false for any literal. A comparison of unlike ones is an error in SPARQL."""
    match values_:
        case Not():
            return f"!{_test(values_.inner, node)}"
        case And():
            return f"({' && '.join(_test(one, node) for one in values_.parts)})"
        case OneOf():
            # A text with no language matches it in any.
            tests = (f"{f'STR({node})' if _is_plain(one) else node} = {term(one)}" for one in values_.nodes)
            return f"COALESCE({' || '.join(tests)}, false)"
    assert isinstance(values_, Datatype)
    kind = f"DATATYPE({node}) = {term(values_.iri)}"
    kind = "true" if values_.iri == LITERAL else f"isNumeric({node})" if values_.iri in _NUMBERS else kind
    bounds = (f"{node} {sign} {term(value)}" for sign, value in values_.bounds)
    return f"COALESCE({' && '.join([kind, *bounds])}, false)"


def _is_plain(node: object) -> bool:
    return isinstance(node, Literal) and not node.datatype and not node.language
