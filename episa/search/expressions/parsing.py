"""Reading a class expression from Manchester syntax."""

from collections.abc import Callable
from typing import TypeVar

from lark import Token, Tree

from episa.ontology.hierarchy import Sense
from episa.ontology.terms import LITERAL, XSD
from episa.search.expressions.model import (
    THING,
    AtLeast,
    Class,
    Datatype,
    Expression,
    OneOf,
    all_of,
    any_of,
    is_about_literals,
    negated,
)
from episa.search.expressions.names import Names, Unknown, written_iri
from episa.store.graph import Literal, Node
from episa.syntax import Misspoken, parse, start_of, unquoted
from episa.text import encodable

_GRAMMAR = r"""
start: either
?either: all ("or" all)*
?all: one (("and" | "that") one)*
?one: "not" one -> negated
    | property "some" one -> some
    | property "only" one -> only
    | property "value" value -> has_value
    | property "min" NUMBER one? -> min
    | property "max" NUMBER one? -> max
    | property "exactly" NUMBER one? -> exactly
    | "(" either ")"
    | "{" value ("," value)* "}" -> one_of
    | name ("[" bound ("," bound)* "]")? -> named
property: name | "inverse" name -> inverse | "inverse" "(" name ")" -> inverse
bound: SIGN value
?value: name | NUMBER -> number | TEXT (LANGUAGE | "^^" name)? -> literal
name: NAME | LABEL | IRI
SIGN: /[<>]=?/
IRI.2: /<[A-Za-z][^<>\s]*>/
NUMBER: /[+-]?[0-9]+(\.[0-9]+)?(?![\w\/:-])/
NAME: /(?![0-9]+(\.[0-9]+)?(?![\w\/:-]))\w[\w.:\/-]*/
LABEL: /'([^'\\]|\\.)*'/
TEXT: /"([^"\\]|\\.)*"/
LANGUAGE: /@[A-Za-z]{2,3}(-[A-Za-z]{4})?(-([A-Za-z]{2}|[0-9]{3}))?(?![\w-])/
%ignore /\s+/
"""
_WANTED = {
    "NAME": "a name",
    "NUMBER": "a number",
    "SOME": "'some', 'only', 'value', 'min', 'max'",
    "AND": "'and'",
    "OR": "'or'",
    "SIGN": "a bound such as >= 5",
    "RPAR": "')'",
    "RBRACE": "'}'",
    "RSQB": "']'",
}
_DATATYPES = ("integer", "decimal", "float", "string")
_Node = Tree[Token] | Token
_Found = TypeVar("_Found")


def read_expression(text: str, names: Names) -> Expression:
    text = encodable(text)
    return _Reader(text, names).of_individuals(parse(_GRAMMAR, text, _WANTED))


class _Reader:
    def __init__(self, text: str, names: Names) -> None:
        self._text, self._names = text, names

    def of_individuals(self, node: _Node) -> Expression:
        if is_about_literals(expression := self._expression(node)):
            raise self._fault(node, "this is about values, and not individuals. Put a property before it.")
        return expression

    def _expression(self, node: _Node) -> Expression:
        assert isinstance(node, Tree)
        first, *rest = node.children
        match node.data:
            case "start" | "all" | "either":
                parts = list(map(self._expression, node.children))
                if len(set(map(is_about_literals, parts))) > 1:
                    raise self._fault(
                        node, "this mixes values with individuals. Add brackets, or a property."
                    )
                return any_of(*parts) if node.data == "either" else all_of(*parts)
            case "negated":
                return negated(self._expression(first))
            case "one_of":
                return any_of(*(OneOf(self._values(one)) for one in node.children))
            case "named":
                return self._named(first, rest)
        properties = self._properties(first)
        if node.data == "has_value":
            return AtLeast(1, properties, OneOf(self._values(rest[0])))
        filler = self._expression(rest[-1]) if isinstance(rest[-1], Tree) else THING
        if node.data == "some":
            return AtLeast(1, properties, filler)
        if node.data == "only":
            return negated(AtLeast(1, properties, negated(filler)))
        if not str(rest[0]).isdigit() or len(str(rest[0])) > 6:
            raise self._fault(rest[0], "this is no count. Give a whole number from 0 to 999999.")
        count = int(str(rest[0]))
        least = AtLeast(count, properties, filler) if count else THING
        most = negated(AtLeast(count + 1, properties, filler))
        return least if node.data == "min" else most if node.data == "max" else all_of(least, most)

    def _named(self, node: _Node, bounds: list[_Node]) -> Expression:
        name = _token(node)
        iri = XSD + name if name in _DATATYPES else self._looked_up(node, written_iri)
        if iri and (iri.startswith(XSD) or iri == LITERAL):
            return Datatype(iri, tuple(map(self._bound, bounds)))
        if bounds:
            raise self._fault(node, "only a datatype has bounds. Write it as xsd:integer[>= 5].")
        if name.removeprefix("owl:") in ("Thing", "Nothing"):
            return THING if name.endswith("Thing") else negated(THING)
        return any_of(*map(Class, self._looked_up(node, self._names.classes)))

    def _bound(self, node: _Node) -> tuple[str, Literal]:
        assert isinstance(node, Tree)
        value = self._values(node.children[1])[0]
        if not isinstance(value, Literal):
            raise self._fault(node, "a bound needs a number, or a text in double quotes.")
        return str(node.children[0]), value

    def _properties(self, node: _Node) -> tuple[Sense, ...]:
        assert isinstance(node, Tree)
        senses = self._looked_up(node.children[0], self._names.properties)
        return tuple(one.turned(node.data == "inverse") for one in senses)

    def _values(self, node: _Node) -> tuple[Node, ...]:
        assert isinstance(node, Tree)
        first, last = _token(node), node.children[-1]
        if node.data == "number":
            return (Literal(first, XSD + ("decimal" if "." in first else "integer")),)
        if node.data == "name" and first in ("true", "false"):
            return (Literal(first, XSD + "boolean"),)
        if node.data == "name":
            return self._looked_up(node, self._names.individuals)
        if isinstance(last, Token):
            return (Literal(unquoted(first), language=last[1:].lower() if last.type == "LANGUAGE" else ""),)
        if not (datatype := self._looked_up(last, written_iri)):
            raise self._fault(last, "this is no datatype. Write it as xsd:date.")
        return (Literal(unquoted(first), "" if datatype == XSD + "string" else datatype),)

    def _looked_up(self, node: _Node, look_up: Callable[[str], _Found]) -> _Found:
        try:
            return look_up(_token(node))
        except Unknown as error:
            raise self._fault(node, str(error)) from None

    def _fault(self, node: _Node, cause: str) -> Misspoken:
        return Misspoken(self._text, start_of(node), cause)


def _token(node: _Node) -> str:
    assert isinstance(node, Tree)
    return str(node.children[0])
