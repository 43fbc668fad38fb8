"""The words without which some lines cannot match. A passage that has none of them need not be folded."""

from collections.abc import Iterable

from episa.extraction.alphabet import Alphabet
from episa.extraction.matching import Expression
from episa.extraction.notation import Steps

# Any needed step would do as a trigger. These only tell which of them is likely the rarest.
_FREQUENT = {"punctuation", "particle", "in", "article", "possessive", "filler", "number", "=e", "=que"}
_EVERYWHERE = {"start", "end"}


class Triggers:
    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._of_piece: dict[str, frozenset[str]] = {}
        self._of_line: dict[Expression, frozenset[str]] = {}
        self._weighed: dict[frozenset[str], tuple[int, frozenset[str]]] = {}
        unknown = {alphabet.of_word(word) for word in ("xx", "Xx", "xxa", "Xxa", "xxo", "Xxo")}
        self._weights = {
            symbol: 10_000
            if symbol in unknown or features & _EVERYWHERE
            else 100
            if features & _FREQUENT
            else 1
            for symbol, features in alphabet.features.items()
        }

    def add_piece(self, name: str, lines: Iterable[Expression]) -> None:
        """Pieces are added in the order in which they fold."""
        made: dict[str, set[frozenset[str]]] = {}
        for line in lines:
            for steps in line.forms:
                for piece in {capture for step in steps for capture, _ in step.captures} or [name]:
                    made.setdefault(self._alphabet.pieces[piece], set()).add(self._rarest(line, steps))
        for symbol, sets in made.items():
            self._of_piece[symbol] = self._of_piece.get(symbol, frozenset()).union(*sets)
        self._weighed.clear()

    def of(self, lines: Iterable[Expression]) -> frozenset[str]:
        """Symbols of words, never of pieces."""
        return frozenset().union(*map(self._of, lines))

    def _of(self, line: Expression) -> frozenset[str]:
        if line not in self._of_line:
            self._of_line[line] = frozenset().union(*{self._rarest(line, steps) for steps in line.forms})
        return self._of_line[line]

    def _rarest(self, line: Expression, steps: Steps) -> frozenset[str]:
        needed = (self._weigh(line.passing[step]) for step in steps if not step.is_optional)
        return min(needed, key=lambda weighed: weighed[0])[1]

    def _weigh(self, symbols: frozenset[str]) -> tuple[int, frozenset[str]]:
        if symbols not in self._weighed:
            pieces = self._alphabet.having("piece") & symbols
            words = (symbols - pieces).union(*(self._of_piece.get(piece, ()) for piece in pieces))
            self._weighed[symbols] = sum(map(self._weights.__getitem__, words)), words
        return self._weighed[symbols]
