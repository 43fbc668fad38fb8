"""What a class expression is made of. `only`, `max` and `exactly` are written with `Not` and `AtLeast`."""

from dataclasses import dataclass

from episa.ontology.hierarchy import Sense
from episa.store.graph import Literal, Node


@dataclass(frozen=True)
class Expression:
    pass


@dataclass(frozen=True)
class Class(Expression):
    sense: Sense


@dataclass(frozen=True)
class OneOf(Expression):
    """Individuals, or literals."""

    nodes: tuple[Node, ...]


@dataclass(frozen=True)
class Datatype(Expression):
    """`bounds` has pairs such as (">=", 5)."""

    iri: str
    bounds: tuple[tuple[str, Literal], ...] = ()


@dataclass(frozen=True)
class Not(Expression):
    inner: Expression


@dataclass(frozen=True)
class And(Expression):
    parts: tuple[Expression, ...]


@dataclass(frozen=True)
class AtLeast(Expression):
    """So many links by any of the properties lead to the filler."""

    count: int
    properties: tuple[Sense, ...]
    filler: Expression


THING = And(())


def negated(expression: Expression) -> Expression:
    return expression.inner if isinstance(expression, Not) else Not(expression)


def all_of(*parts: Expression) -> Expression:
    return parts[0] if len(parts) == 1 else And(parts)


def any_of(*parts: Expression) -> Expression:
    return negated(all_of(*map(negated, parts)))


def is_about_literals(expression: Expression) -> bool:
    match expression:
        case OneOf():
            return any(isinstance(node, Literal) for node in expression.nodes)
        case Not():
            return is_about_literals(expression.inner)
        case And():
            return any(map(is_about_literals, expression.parts))
    return isinstance(expression, Datatype)
