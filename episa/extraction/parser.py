"""The cascade: each piece folds its tokens into one, and a kind's patterns match what is left."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from episa.extraction.alphabet import Alphabet
from episa.extraction.kinds import Pattern, Piece, Section
from episa.extraction.matching import Match
from episa.extraction.passages import Passage

_REMEMBERED_PASSAGES = 4096

_Matches = Callable[[Section], list[tuple[Pattern, Match]]]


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


class Parse:
    """A passage with its pieces folded. Symbol `i` stands for tokens `edges[i]` to `edges[i + 1]`."""

    __slots__ = ("_edges", "_hits", "_matches", "_symbols")

    def __init__(self, symbols: str, edges: list[int], matches: _Matches) -> None:
        self._symbols, self._edges, self._matches = symbols, edges, matches
        self._hits: dict[Section, list[Hit]] = {}

    def hits(self, section: Section) -> Sequence[Hit]:
        """Leftmost first, then longest, then in the order of the file. They may overlap."""
        if section not in self._hits:
            self._hits[section] = [self._hit(*found) for found in self._matches(section)]
        return self._hits[section]

    def _hit(self, pattern: Pattern, match: Match) -> Hit:
        start, edges, rename = match.start, self._edges, pattern.kind.rename
        slots = [
            Slot(rename.get(role, role), edges[start + at], edges[start + to], self._symbols[start + at])
            for role, at, to in match.captures
        ]
        return Hit(pattern, edges[start], edges[start + match.length], edges[start + 1], slots)


class Parser:
    """Hits depend on nothing but the symbols, so those of a catalogue's set phrases are remembered."""

    def __init__(self, pieces: Sequence[Piece], alphabet: Alphabet) -> None:
        self._pieces, self._alphabet = pieces, alphabet
        self._parse = lru_cache(_REMEMBERED_PASSAGES)(self._fold)
        self._matches = lru_cache(_REMEMBERED_PASSAGES)(_matches)

    def parse(self, passage: Passage) -> Parse:
        return self._parse(passage.symbols, passage.field, passage.is_first)

    def _fold(self, symbols: str, field: str, is_first: bool) -> Parse:
        edges = list(range(len(symbols) + 1))
        for piece in self._pieces:
            if found := piece.scanner.matches(symbols):
                for name, start, end in reversed(_spans(piece, found)):
                    symbols = symbols[:start] + self._alphabet.pieces[name] + symbols[end:]
                    del edges[start + 1 : end]
        return Parse(symbols, edges, self._matches(symbols, field, is_first))


def _matches(symbols: str, field: str, is_first: bool) -> _Matches:
    known: dict[Section, list[tuple[Pattern, Match]]] = {}

    def of(section: Section) -> list[tuple[Pattern, Match]]:
        if section not in known:
            found = [
                (pattern, match)
                for pattern, match in section.matches(symbols)
                if field in pattern.fields and (is_first or not pattern.opening)
            ]
            known[section] = sorted(found, key=lambda entry: (entry[1].start, -entry[1].length))
        return known[section]

    return of


def _spans(piece: Piece, matches: list[tuple[int, Match]]) -> list[tuple[str, int, int]]:
    """What a piece folds: its captures, or the whole match if it has none. Leftmost and longest win."""
    found = [
        (name, start + at, start + to)
        for _, (start, length, captures) in matches
        for name, at, to in captures or [(piece.name, 0, length)]
    ]
    kept: list[tuple[str, int, int]] = []
    for span in sorted(found, key=lambda span: (span[1], -span[2])):
        if not kept or span[1] >= kept[-1][2]:
            kept.append(span)
    return kept
