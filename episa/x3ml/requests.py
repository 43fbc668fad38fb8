"""What a generator is given: its arguments, at one node."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from episa.x3ml.failures import Failure
from episa.x3ml.iris import Iri, as_iri
from episa.x3ml.visits import Visit
from episa.x3ml.xpath import XPath

ARGUMENT_TYPES = ("xpath", "constant", "position", "xpathPosition")


@dataclass(frozen=True, slots=True)
class Argument:
    type: str
    line: int
    constant: str = ""
    xpath: XPath | None = None

    def value(self, visit: Visit) -> str:
        if self.xpath:
            return self.xpath.value(visit.node)
        if self.type == "constant":
            return self.constant
        return str(visit.position if self.type == "position" else visit.subject.document.rank(visit.node))


@dataclass(slots=True)
class Request:
    arguments: dict[str, Argument]
    # What the generator's prefix stands for, if it has one.
    namespace: str
    visit: Visit
    # What the UUIDs of this entity are made from.
    key: Callable[[Visit], str]
    wants_text: bool
    # With its `^^`, or empty.
    datatype: str

    def text(self, name: str) -> str:
        """Fails if the input has nothing there."""
        argument = self.arguments[name]
        value = argument.value(self.visit)
        if not value and argument.xpath:
            raise Failure(f"'{argument.xpath.text}' is empty there.", argument.line, "warning")
        return value

    def optional(self, name: str) -> str:
        return self.arguments[name].value(self.visit) if name in self.arguments else ""

    def every(self, name: str) -> list[str]:
        xpath = self.arguments[name].xpath
        return xpath.values(self.visit.node) if xpath else list(filter(None, [self.optional(name)]))

    def numbered(self, stem: str) -> Iterator[str]:
        """The arguments `text1`, `text2`, … by their numbers."""
        numbers = (name.removeprefix(stem) for name in self.arguments if name.startswith(stem))
        return (
            stem + one
            for one in sorted(numbers, key=lambda one: (len(one), one))
            if not one.strip("0123456789")
        )

    def iri(self, path: str) -> Iri:
        if not path:
            raise Failure("its value is empty there.", severity="warning")
        return as_iri(self.namespace + path)

    def uuid(self, purpose: str = "") -> str:
        return self.visit.subject.run.uuid(f"{self.key(self.visit)} {purpose}")

    def uuid_iri(self) -> Iri:
        return Iri(self.visit.subject.run.uuid_iri(self.key(self.visit)))


@dataclass(frozen=True)
class Generator:
    """`make` gives an Iri, or else a literal's text."""

    make: Callable[[Request], str]
    required: tuple[str, ...] = ()
    # Arguments that are constants unless they say otherwise.
    constants: tuple[str, ...] = ()
    # `iri`, `text` with a language, `typed` text with the entity's type as its datatype, or `either` of the
    # first and the last.
    gives: str = "either"
    # For an argument, the only values that it can have, in any case.
    choices: tuple[tuple[str, tuple[str, ...]], ...] = ()
    needs_a_prefix: bool = False
