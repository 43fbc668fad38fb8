"""The cascade: each piece folds its tokens into one, and a kind's patterns match what is left."""

import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from episa.extraction.alphabet import Alphabet
from episa.extraction.kinds import Pattern, Piece, Section
from episa.extraction.matching import Match
from episa.extraction.triggers import Needs

_REMEMBERED_PASSAGES = 1024
_REMEMBERED_STRETCHES = 4096


class Slot(NamedTuple):
    """The tokens that fill a role, and the symbol that the first of them was folded into."""

    role: str
    start: int
    end: int
    symbol: str


class Hit(NamedTuple):
    """A match, in the passage's tokens. Its first word or piece ends at `lead_end`."""

    pattern: Pattern
    start: int
    end: int
    lead_end: int
    slots: list[Slot]


class Parse(dict[Section, Sequence[Hit]]):
    """Each section's hits in a passage: leftmost first, then longest, then in the order of the file.

    They may overlap. The passage is folded when a section first has a chance in it.
    """

    __slots__ = ("_folded", "_parser", "_place", "_symbols")

    def __init__(self, parser: "Parser", symbols: str, field: str, is_first: bool) -> None:
        self._parser, self._symbols, self._place = parser, symbols, (field, is_first)
        self._folded: tuple[str, list[int]] | None = None

    def __missing__(self, section: Section) -> Sequence[Hit]:
        has_chance = section.triggers(*self._place).search(self._symbols)
        hits = self[section] = tuple(self._hits(section)) if has_chance else ()
        return hits

    def _hits(self, section: Section) -> Iterator[Hit]:
        symbols, edges = self._folded = self._folded or self._parser.fold(self._symbols)
        for pattern, (start, length, captures) in self._parser.matches(section, symbols, *self._place):
            rename = pattern.kind.rename
            slots = [
                Slot(rename.get(role, role), edges[start + at], edges[start + to], symbols[start + at])
                for role, at, to in captures
            ]
            yield Hit(pattern, edges[start], edges[start + length], edges[start + 1], slots)


class Parser:
    """Hits depend on nothing but the symbols, so those of a catalogue's set phrases are remembered."""

    def __init__(self, pieces: Sequence[Piece], alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._needs = Needs([need for piece in pieces for need in piece.needs])
        # For each need: its piece, and the bits of the later pieces' needs.
        ends = accumulate(len(piece.needs) for piece in pieces)
        self._by_need = [
            (piece, -1 << end) for piece, end in zip(pieces, ends, strict=True) for _ in piece.needs
        ]
        self.parse = lru_cache(_REMEMBERED_PASSAGES)(self._parse)
        self.matches = lru_cache(_REMEMBERED_STRETCHES)(_matches)
        self._spans = lru_cache(_REMEMBERED_STRETCHES)(self._find_spans)

    def _parse(self, symbols: str, field: str, is_first: bool) -> Parse:
        return Parse(self, symbols, field, is_first)

    def fold(self, tokens: str) -> tuple[str, list[int]]:
        """Symbol `i` of the result stands for the tokens from `edges[i]` to `edges[i + 1]`."""
        # The scanners look each symbol up many times, and find their own copy of it soonest.
        symbols, edges = list(map(sys.intern, tokens)), list(range(len(tokens) + 1))
        waiting = self._needs.met_by(symbols)
        while bit := waiting & -waiting:
            piece, later = self._by_need[bit.bit_length() - 1]
            stretches = piece.scanner.stretches(symbols)
            for first, last in stretches:
                for symbol, start, end in self._spans(piece, "".join(symbols[first:last])):
                    symbols[first + start : first + end] = (symbol,)
                    del edges[first + start + 1 : first + end]
            if stretches:
                waiting = self._needs.met_by(symbols)
            waiting &= later
        return "".join(symbols), edges

    def _find_spans(self, piece: Piece, symbols: str) -> list[tuple[str, int, int]]:
        """What a piece folds, last first: its captures, or else the whole match. Leftmost and longest win."""
        found = [
            (sys.intern(self._alphabet.pieces[name]), start + at, start + to)
            for _, (start, length, captures) in piece.scanner.matches(symbols)
            for name, at, to in captures or [(piece.name, 0, length)]
        ]
        kept: list[tuple[str, int, int]] = []
        for span in sorted(found, key=lambda span: (span[1], -span[2])):
            if not kept or span[1] >= kept[-1][2]:
                kept.append(span)
        return kept[::-1]


def _matches(section: Section, symbols: str, field: str, is_first: bool) -> list[tuple[Pattern, Match]]:
    found = section.matches(symbols, field, is_first)
    return sorted(found, key=lambda entry: (entry[1].start, -entry[1].length))
