"""The cascade: each piece folds its tokens into one, and a kind's patterns match what is left."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from episa.extraction.grammar import Grammar, Kind, Pattern, Piece
from episa.extraction.matching import Match
from episa.extraction.passages import Passage

_REMEMBERED_PASSAGES = 4096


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


class _Folded(NamedTuple):
    """Symbol `i` stands for the tokens from `edges[i]` to `edges[i + 1]`."""

    symbols: str
    edges: list[int]


class Parser:
    """Hits depend on nothing but the symbols, so those of a catalogue's set phrases are remembered."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._folded = lru_cache(_REMEMBERED_PASSAGES)(self._fold)
        self._matches = lru_cache(_REMEMBERED_PASSAGES)(self._match)
        self._hits = lru_cache(_REMEMBERED_PASSAGES)(self._find_hits)

    def hits(self, passage: Passage, kind: Kind) -> Sequence[Hit]:
        """Leftmost first, then longest, then in the order of the file. They may overlap."""
        return self._hits(passage.symbols, kind, passage.field, passage.is_first)

    def _find_hits(self, tokens: str, kind: Kind, field: str, is_first: bool) -> list[Hit]:
        symbols, edges = self._folded(tokens)
        hits = []
        for pattern, (start, length, captures) in self._matches(symbols, kind, field, is_first):
            slots = [
                Slot(kind.rename.get(role, role), edges[start + at], edges[start + to], symbols[start + at])
                for role, at, to in captures
            ]
            hits.append(Hit(pattern, edges[start], edges[start + length], edges[start + 1], slots))
        return hits

    def _match(self, symbols: str, kind: Kind, field: str, is_first: bool) -> list[tuple[Pattern, Match]]:
        present = set(symbols)
        found = [
            (pattern, match)
            for pattern in kind.patterns
            if field in pattern.fields and (is_first or not pattern.opening)
            for expression in pattern.expressions
            if not expression.rarest.isdisjoint(present)
            for match in expression.matches(symbols, present)
        ]
        return sorted(found, key=lambda entry: (entry[1].start, -entry[1].length))

    def _fold(self, symbols: str) -> _Folded:
        edges, present = list(range(len(symbols) + 1)), set(symbols)
        for piece in self._grammar.pieces:
            if spans := _spans(piece, symbols, present):
                for name, start, end in reversed(spans):
                    symbols = symbols[:start] + self._grammar.alphabet.pieces[name] + symbols[end:]
                    del edges[start + 1 : end]
                present = set(symbols)
        return _Folded(symbols, edges)


def _spans(piece: Piece, symbols: str, present: set[str]) -> list[tuple[str, int, int]]:
    """What a piece folds: its captures, or the whole match if it has none. Leftmost and longest win."""
    found = [
        (name, start + at, start + to)
        for expression in piece.expressions
        if not expression.rarest.isdisjoint(present)
        for start, length, captures in expression.matches(symbols, present)
        for name, at, to in captures or [(piece.name, 0, length)]
    ]
    kept: list[tuple[str, int, int]] = []
    for span in sorted(found, key=lambda span: (span[1], -span[2])):
        if not kept or span[1] >= kept[-1][2]:
            kept.append(span)
    return kept
