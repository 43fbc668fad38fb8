"""What the pattern files compile to. docs/patterns.md explains each section and setting."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import compress

from episa.extraction.matching import Expression, Match
from episa.extraction.scanning import Scanner
from episa.extraction.triggers import Need, Triggers

# Captured like a role, but it is another name for the subject at hand.
ALIAS = "alias"


@dataclass(frozen=True, slots=True, eq=False)
class Piece:
    name: str
    scanner: Scanner
    needs: list[Need]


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
    weak: bool = False
    about: str = ""
    also: str = ""
    unless: str = ""


class Section:
    """Patterns that are matched together, and only when a reading asks for them."""

    def __init__(self, patterns: Iterable[Pattern], triggers: Triggers) -> None:
        self.patterns = tuple(patterns)
        self.is_opening = all(pattern.opening for pattern in self.patterns)
        self._triggers = triggers
        self._lines = [(pattern, line) for pattern in self.patterns for line in pattern.expressions]
        self.triggers = cache(self._triggers_at)
        self._wanted = cache(self._wanted_at)

    def only(self, patterns: Iterable[Pattern]) -> "Section":
        return Section(patterns, self._triggers)

    @cached_property
    def by_clue(self) -> list[tuple[str, "Section"]]:
        """Its parts, each with the clue that the record must have for it to be worth matching."""
        clues = dict.fromkeys(pattern.also for pattern in self.patterns)
        return [(clue, self.only(one for one in self.patterns if one.also == clue)) for clue in clues]

    def matches(self, symbols: str, field: str, is_first: bool) -> list[tuple[Pattern, Match]]:
        found = self._scanner.matches(symbols, self._wanted(field, is_first))
        return [(self._lines[number][0], match) for number, match in found]

    @cached_property
    def _scanner(self) -> Scanner:
        return Scanner([line for _, line in self._lines], self._triggers.alphabet)

    def _wanted_at(self, field: str, is_first: bool) -> list[bool]:
        return [field in pattern.fields and (is_first or not pattern.opening) for pattern, _ in self._lines]

    def _triggers_at(self, field: str, is_first: bool) -> re.Pattern[str]:
        return self._triggers.before_folding(
            line for _, line in compress(self._lines, self._wanted(field, is_first))
        )


@dataclass(frozen=True, eq=False)
class Kind:
    name: str
    fields: tuple[str, ...]
    requires: tuple[frozenset[str], ...]
    rename: dict[str, str]
    bride: dict[str, str]
    yields_to: tuple[str, ...]
    one_event_per: str
    needs_a_name: bool
    pieces: tuple[Piece, ...]
    sections: dict[str, Section] = field(default_factory=dict)
    clues: dict[str, Section] = field(default_factory=dict)

    @property
    def naming_roles(self) -> tuple[str, ...]:
        return ("subject", "spouse") if self.bride else ("subject",)

    @cached_property
    def undated(self) -> Section:
        """The facts that hold where the record is no entry of this kind, and only a note can give a date."""
        facts = self.sections["facts"]
        return facts.only(one for one in facts.patterns if "date" not in one.roles)
