"""A rule after checking: every term resolved, every word known for what it is."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

from lark import Token

from episa.mapping.triggers import Trigger
from episa.mapping.values import FUNCTIONS
from episa.ontology.terms import Term


class Kind(Enum):
    NEW = auto()  # E21, E42{V}
    KEYED = auto()  # E21{@V}: the record's one individual for what V stands for
    SHARED = auto()  # <E55{V}>
    LITERAL = auto()  # E62{V}
    FOUND = auto()  # ||E21||
    NAMED = auto()  # $IDE31


@dataclass(frozen=True, slots=True)
class Variable:
    """A left side's variable, by position, perhaps passed through a function."""

    position: int
    function: str | None = None
    # E21{@V?}: a person whom the event tells of is there even with no name.
    or_unnamed: bool = False


@dataclass(frozen=True, slots=True)
class Reference:
    """A `$name`. If `paired`, it is the one named for the same value or event; if not, the first."""

    name: str
    paired: bool
    always_there: bool


@dataclass(eq=False)
class Node:
    """`classes` is empty for a literal, and has several only for a name given by several rules."""

    kind: Kind
    word: Token
    number: int
    classes: tuple[Term, ...]
    # The position among the rule's inputs of its value, or of the individual that it refers to.
    input: int | None = None
    constant: str | None = None
    name: str | None = None
    # Whether it is sure to belong to this record alone.
    owned: bool = False
    # For a `$name` that this same rule gave.
    same_as: "Node | None" = None
    # A subclass that it is given too.
    narrower: Term | None = None
    steps: list["Step"] = field(default_factory=list)

    @property
    def has_value(self) -> bool:
        return self.kind is not Kind.NAMED and (self.input is not None or self.constant is not None)

    def walk(self) -> Iterator["Node"]:
        yield self
        for step in self.steps:
            yield from step.target.walk()

    def edges(self) -> Iterator[tuple["Node", "Step"]]:
        return ((node, step) for node in self.walk() for step in node.steps)


@dataclass(frozen=True)
class Step:
    form: Literal["assert", "reuse", "query"]
    property: Term
    target: Node

    def keys(self) -> tuple[str, str]:
        """What the link is called from its subject, and from its object."""
        return self.property.iri, self.property.inverse or "^" + self.property.iri


@dataclass(frozen=True)
class Rule:
    number: str | None
    line: int
    trigger: Trigger
    variables: tuple[str, ...]
    inputs: tuple[Variable | Reference, ...]
    root: Node

    @property
    def label(self) -> str:
        return f"rule {self.number} ('{self.trigger.name}')" if self.number else f"rule '{self.trigger.name}'"

    def datatype_of(self, node: Node) -> str | None:
        """That of a literal whose value a function gives. A label is always plain text."""
        source = None if node.input is None or node.kind is not Kind.LITERAL else self.inputs[node.input]
        return (
            FUNCTIONS[source.function].datatype if isinstance(source, Variable) and source.function else None
        )
