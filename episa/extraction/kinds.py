"""What the pattern files compile to. docs/patterns.md explains each section and setting."""

from dataclasses import dataclass, field
from functools import cached_property

from episa.extraction.matching import Expression, Match
from episa.extraction.scanning import Scanner

# Captured like a role, but it is another name for the subject at hand.
ALIAS = "alias"


@dataclass(frozen=True, slots=True, eq=False)
class Piece:
    name: str
    scanner: Scanner


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    name: str
    section: str
    kind: "Kind" = field(repr=False)
    expressions: tuple[Expression, ...]
    roles: frozenset[str]
    fields: tuple[str, ...]
    opening: bool = False
    labelled: bool = False
    digresses: bool = False
    resumes: bool = False
    listed: bool = False
    about: str = ""
    also: str = ""
    unless: str = ""


@dataclass(frozen=True, eq=False)
class Section:
    """Patterns that are matched together, and only when a reading asks for them."""

    patterns: tuple[Pattern, ...]

    def matches(self, symbols: str) -> list[tuple[Pattern, Match]]:
        owners, scanner = self._lines
        return [(owners[number], match) for number, match in scanner.matches(symbols)]

    @cached_property
    def _lines(self) -> tuple[list[Pattern], Scanner]:
        owners = [pattern for pattern in self.patterns for _ in pattern.expressions]
        return owners, Scanner([line for pattern in self.patterns for line in pattern.expressions])


@dataclass(frozen=True, eq=False)
class Kind:
    name: str
    fields: tuple[str, ...]
    requires: tuple[frozenset[str], ...]
    rename: dict[str, str]
    bride: dict[str, str]
    yields_to: tuple[str, ...]
    one_event_per: str
    pieces: tuple[Piece, ...]
    sections: dict[str, Section] = field(default_factory=dict)
    clues: dict[str, Section] = field(default_factory=dict)

    @cached_property
    def undated(self) -> Section:
        """The facts that hold where the record is no entry of this kind, and only a note can give a date."""
        facts = self.sections["facts"].patterns
        return Section(tuple(one for one in facts if "date" not in one.roles))
