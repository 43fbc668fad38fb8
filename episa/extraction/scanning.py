"""Where in a passage the Matcher has something to find.

A call to the Matcher is dear, and most would find nothing. So one automaton first runs all the lines of a
section at once. It has a bit for each step of each form (Navarro and Raffinot's extended Shift-And), and
remembers the states that it has been in.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, compress, count
from operator import attrgetter, getitem

from episa.extraction.alphabet import Alphabet, SymbolSet
from episa.extraction.matching import Expression, Match

_REMEMBERED_STATES = 4096
_ENDING, _MARK = attrgetter("ending"), attrgetter("mark")
_IDLE, _UNDER_WAY, _AT_AN_END = range(3)

# Its start and end, and a bit for each form that matches within it.
_Stretch = tuple[int, int, int]


class _State(dict[str, "_State"]):
    """The next state by symbol. `bits` are the steps that took the last token.

    `ending` has the number of each line that ends here, with a bit for each of its forms that does.
    """

    __slots__ = ("bits", "ending", "mark", "ready", "scanner")

    def __init__(self, scanner: "Scanner", bits: int, ready: int, ending: dict[int, int]) -> None:
        self.scanner, self.bits, self.ready, self.ending = scanner, bits, ready, ending
        self.mark = _AT_AN_END if ending else _UNDER_WAY if bits else _IDLE

    def __missing__(self, symbol: str) -> "_State":
        # Each use of a symbol is a new string, which would be kept as the key.
        following = self[sys.intern(symbol)] = self.scanner.after(self, symbol)
        return following


_FOLLOW: Callable[[_State, str], _State] = getitem


class Scanner:
    def __init__(self, lines: Sequence[Expression], alphabet: Alphabet) -> None:
        self._lines, self._sets_with = lines, alphabet.sets_with
        self._starts = self._optional = self._repeating = 0
        self._of_line: list[int] = []
        self._taking: dict[SymbolSet, int] = {}
        self._form_ending_at: dict[int, tuple[int, int]] = {}
        first = 0
        for number, line in enumerate(lines):
            bits = line.bits
            self._starts |= bits.starts << first
            self._optional |= bits.optional << first
            self._repeating |= bits.repeating << first
            for symbols, taking in bits.taking.items():
                self._taking[symbols] = self._taking.get(symbols, 0) | taking << first
            self._form_ending_at |= {first + end: (number, form) for form, end in enumerate(bits.ends)}
            self._of_line.append((1 << bits.ends[-1]) - 1 << first)
            first += bits.ends[-1]
        # A form's last bit is the one before the next form's first.
        self._ends = (self._starts | 1 << first) >> 1
        self._before_optional = (self._optional >> 1) & ~self._optional
        self._last_optional = self._optional & ~(self._optional >> 1)
        self._sets = set(self._taking)
        self._by_symbol: dict[str, int] = {}
        self._states: dict[int, _State] = {}
        self._idle = self._state(0)

    def stretches(self, symbols: Sequence[str]) -> list[tuple[int, int]]:
        """The runs of symbols that hold every match, last first. No match reaches from one into another."""
        marks = bytes(map(_MARK, self._run(symbols)))
        found, start = [], len(marks)
        while (end := marks.rfind(_AT_AN_END, 0, start)) > 0:
            start = marks.rfind(_IDLE, 0, end)
            found.append((start, end))
        return found

    def _run(self, symbols: Sequence[str]) -> Iterator[_State]:
        if len(self._states) > _REMEMBERED_STATES:
            for state in self._states.values():
                state.clear()
            self._states = {0: self._idle}
        return accumulate(symbols, _FOLLOW, initial=self._idle)

    def matches(self, symbols: str, wanted: Sequence[bool] = ()) -> list[tuple[int, Match]]:
        """Each match, with the number of its line, in the order of the lines. `wanted` may leave some out."""
        states = list(self._run(symbols))
        ends: dict[int, list[int]] = {}
        for end in compress(count(), map(_ENDING, states)):
            for number in states[end].ending:
                ends.setdefault(number, []).append(end)
        return [
            (number, match)
            for number in sorted(ends)
            if not wanted or wanted[number]
            for start, end, forms in self._stretches_of_line(number, states, ends[number])
            for match in self._lines[number].matches(symbols, start, end, forms)
        ]

    def after(self, state: _State, symbol: str) -> _State:
        if symbol not in self._by_symbol:
            self._by_symbol[symbol] = sum(map(self._taking.__getitem__, self._sets & self._sets_with[symbol]))
        return self._state(state.ready & self._by_symbol[symbol])

    def _state(self, bits: int) -> _State:
        if (state := self._states.get(bits)) is None:
            reached = bits | self._starts
            # The borrow of the subtraction carries a reached step across the optional ones after it.
            stopped = reached | self._last_optional
            reached |= self._optional & (~(stopped - self._before_optional) ^ stopped)
            ready = reached << 1 | reached & self._repeating
            state = self._states[bits] = _State(self, bits, ready, self._ending(reached & self._ends))
        return state

    def _ending(self, ends: int) -> dict[int, int]:
        ending: dict[int, int] = {}
        while bit := ends.bit_length():
            number, form = self._form_ending_at[bit]
            ending[number] = ending.get(number, 0) | 1 << form
            ends ^= 1 << bit - 1
        return ending

    def _stretches_of_line(self, number: int, states: list[_State], ends: list[int]) -> Iterator[_Stretch]:
        """From each last end, back to where no step of the line was under way."""
        while ends:
            end = start = ends[-1]
            while states[start].bits & self._of_line[number]:
                start -= 1
            forms = 0
            while ends and ends[-1] > start:
                forms |= states[ends.pop()].ending[number]
            yield start, end, forms
