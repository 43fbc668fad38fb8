"""The cascade: each piece folds its tokens into one, and a kind's patterns match what is left."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from episa.extraction.grammar import Grammar, Kind, Pattern, Piece
from episa.extraction.matching import Capture, Match, Symbols

_REMEMBERED_PASSAGES = 4096


class Slot(NamedTuple):
    """The tokens that fill a role, and the symbol that the first of them was folded into."""

    role: str
    start: int
    end: int
    symbol: int


class Hit(NamedTuple):
    """A match, in the passage's tokens. Its first word or piece ends at `lead_end`."""

    pattern: Pattern
    start: int
    end: int
    lead_end: int
    slots: tuple[Slot, ...]


class _Folded(NamedTuple):
    """Symbol `i` stands for the tokens from `edges[i]` to `edges[i + 1]`."""

    symbols: tuple[int, ...]
    edges: tuple[int, ...]


class Parser:
    """Hits depend on nothing but the symbols, so those of a catalogue's set phrases are remembered."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._folded = lru_cache(_REMEMBERED_PASSAGES)(self._fold)
        self.hits = lru_cache(_REMEMBERED_PASSAGES * 2)(self._hits)

    def _hits(self, tokens: tuple[int, ...], kind: Kind, field: str, is_first: bool) -> tuple[Hit, ...]:
        """Leftmost first, then longest, then in the order of the file. They may overlap."""
        folded = self._folded(tokens)
        symbols = Symbols(folded.symbols)
        hits = [
            _hit(pattern, match, folded, kind)
            for pattern in kind.patterns
            if field in pattern.fields and (is_first or not pattern.opening)
            for expression in pattern.expressions
            for match in expression.matches(symbols)
        ]
        return tuple(sorted(hits, key=lambda hit: (hit.start, -hit.end)))

    def _fold(self, tokens: tuple[int, ...]) -> _Folded:
        sequence, edges = list(tokens), list(range(len(tokens) + 1))
        symbols = Symbols(tokens)
        for piece in self._grammar.pieces:
            if spans := list(_spans(piece, symbols)):
                for name, start, end in reversed(spans):
                    sequence[start:end] = [self._grammar.alphabet.pieces[name]]
                    del edges[start + 1 : end]
                symbols = Symbols(tuple(sequence))
        return _Folded(tuple(sequence), tuple(edges))


def _spans(piece: Piece, symbols: Symbols) -> Iterator[Capture]:
    """What a piece folds: its captures, or the whole match if it has none. Leftmost and longest win."""
    found = [
        capture
        for expression in piece.expressions
        for match in expression.matches(symbols)
        for capture in match.captures or [Capture(piece.name, match.start, match.end)]
    ]
    taken = 0
    for capture in sorted(found, key=lambda capture: (capture.start, -capture.end)):
        if capture.start >= taken:
            taken = capture.end
            yield capture


def _hit(pattern: Pattern, match: Match, folded: _Folded, kind: Kind) -> Hit:
    symbols, edges = folded
    slots = tuple(
        Slot(kind.rename.get(role, role), edges[start], edges[end], symbols[start])
        for role, start, end in match.captures
    )
    return Hit(pattern, edges[match.start], edges[match.end], edges[match.start + 1], slots)
