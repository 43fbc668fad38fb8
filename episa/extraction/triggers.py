"""The symbols without which some lines cannot match. A passage that has none of them need not be scanned."""

import re
import sys
from collections.abc import Iterable, Sequence, Set
from functools import reduce
from operator import or_

from episa.extraction.alphabet import Alphabet
from episa.extraction.matching import Expression
from episa.extraction.notation import Steps

# Any needed step would do as a trigger. The weights only tell which of them is likely the rarest.
_EVERYWHERE = {"start", "end"}
_WEIGHTS = (
    (_EVERYWHERE, 1_000_000),
    ({"punctuation", "particle", "in", "article", "possessive", "number", "ordinal", "=e", "=que"}, 1_000),
    ({"male", "female", "surname"}, 300),
    ({"filler", "=d.", "=foi"}, 30),
)
_STEPS_IN_A_NEED = 3

# A form can match only where each of these sets has a symbol: those of its rarest steps.
Need = tuple[frozenset[str], ...]


class Needs(dict[str, int]):
    """Tells which of many needs a passage meets. A symbol has a bit for each set that it is in."""

    def __init__(self, needs: Sequence[Need]) -> None:
        self._count = len(needs)
        self._sets: dict[frozenset[str], int] = {}
        for number, need in enumerate(needs):
            for place in range(_STEPS_IN_A_NEED):
                symbols = need[min(place, len(need) - 1)]
                self._sets[symbols] = self._sets.get(symbols, 0) | 1 << number + place * self._count

    def __missing__(self, symbol: str) -> int:
        bits = self[sys.intern(symbol)] = sum(its for symbols, its in self._sets.items() if symbol in symbols)
        return bits

    def met_by(self, symbols: Iterable[str]) -> int:
        """A bit for each."""
        bits = reduce(or_, map(self.__getitem__, symbols))
        return bits & bits >> self._count & bits >> 2 * self._count


class Triggers:
    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self._words_of_piece: dict[str, frozenset[str]] = {}
        self._of_line: dict[Expression, frozenset[str]] = {}
        self._weighed: dict[frozenset[str], int] = {}
        unknown = {alphabet.of_word(word) for word in ("xx", "Xx", "xxa", "Xxa", "xxo", "Xxo")}
        self._weights = {
            symbol: _weight(_EVERYWHERE if symbol in unknown else features)
            for symbol, features in alphabet.features.items()
        }

    def add_piece(self, name: str, lines: Sequence[Expression]) -> list[Need]:
        """Its needs, which may be of earlier pieces. Pieces are added in the order in which they fold."""
        made = {
            (self.alphabet.pieces[piece], rarest)
            for line in lines
            for steps in line.forms
            for rarest in [self._rarest(line, steps)]
            for piece in {capture for step in steps for capture, _ in step.captures} or [name]
        }
        for symbol, words in [(symbol, self._words(rarest)) for symbol, rarest in made]:
            self._words_of_piece[symbol] = words.union(self._words_of_piece.get(symbol, ()))
        self._weighed.clear()
        return list(dict.fromkeys(self._need(line, steps) for line in lines for steps in line.forms))

    def before_folding(self, lines: Iterable[Expression]) -> re.Pattern[str]:
        """Finds a trigger: the symbol of a word, never of a piece."""
        symbols = "".join(sorted(frozenset[str]().union(*map(self._of, lines))))
        return re.compile(f"[{symbols}]" if symbols else "(?!)")

    def _of(self, line: Expression) -> frozenset[str]:
        if line not in self._of_line:
            rarest = {self._rarest(line, steps) for steps in line.forms}
            self._of_line[line] = self._words(frozenset().union(*rarest))
        return self._of_line[line]

    def _rarest(self, line: Expression, steps: Steps) -> frozenset[str]:
        return min((line.passing[step] for step in steps if not step.is_optional), key=self._weigh)

    def _need(self, line: Expression, steps: Steps) -> Need:
        sets = dict.fromkeys(line.passing[step] for step in steps if not step.is_optional)
        return tuple(sorted(sets, key=self._weigh)[:_STEPS_IN_A_NEED])

    def _weigh(self, symbols: frozenset[str]) -> int:
        if symbols not in self._weighed:
            self._weighed[symbols] = sum(map(self._weights.__getitem__, self._words(symbols)))
        return self._weighed[symbols]

    def _words(self, symbols: frozenset[str]) -> frozenset[str]:
        pieces = self.alphabet.having("piece") & symbols
        return (symbols - pieces).union(*(self._words_of_piece.get(piece, ()) for piece in pieces))


def _weight(features: Set[str]) -> int:
    return next((weight for these, weight in _WEIGHTS if not features.isdisjoint(these)), 1)
