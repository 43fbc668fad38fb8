"""Patterns run by spaCy's Matcher over a sequence of symbols."""

import re
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import spacy
from spacy.matcher import Matcher
from spacy.tokens import Doc
from spacy.vocab import Vocab

from episa.extraction.alphabet import Alphabet
from episa.extraction.notation import Step, Steps

_REMEMBERED_STRETCHES = 1024
# In an unbroken list of names every stretch of words is a name, and the Matcher would report them all.
_LONGEST_PIECE = 30


class Capture(NamedTuple):
    name: str
    start: int
    end: int


class Match(NamedTuple):
    """The captures are counted from `start`."""

    start: int
    length: int
    captures: tuple[Capture, ...]


@cache
def _vocab() -> Vocab:
    return spacy.blank("pt").vocab


class Expression:
    """One line of the notation, compiled when a text first needs it.

    A call to the Matcher is dear. So it is given only the stretches where a match could be, with the symbols
    that this line cannot tell apart made equal, and its answer for each such stretch is remembered.
    """

    def __init__(self, forms: list[Steps], alphabet: Alphabet, is_piece: bool) -> None:
        self._forms = forms
        self._is_piece = is_piece
        self._passing = {step: alphabet.passing(step.tests) for steps in forms for step in steps}
        required = [[self._passing[step] for step in steps if not step.is_optional] for steps in forms]
        in_every_form = set(required[0]).intersection(*required[1:])
        rarest_of_any = frozenset().union(*(min(sets, key=len) for sets in required))
        # A caller skips the line when a passage has none of the `rarest` symbols.
        self.rarest, *self._needs = sorted({*in_every_form, rarest_of_any}, key=len)
        self._remembered = lru_cache(_REMEMBERED_STRETCHES)(self._run_matcher)

    def matches(self, symbols: str, present: set[str]) -> Iterator[Match]:
        """The longest match from each start; among equals, that of the earliest form."""
        if any(map(present.isdisjoint, self._needs)):
            return
        for stretch in self._stretches.finditer(symbols):
            for start, length, captures in self._remembered(stretch[0].translate(self._groups)):
                yield Match(stretch.start() + start, length, captures)

    def _run_matcher(self, groups: str) -> list[Match]:
        best: dict[int, tuple[int, int, list[int]]] = {}
        found: Any = self._matcher(Doc(_vocab(), words=list(groups)), with_alignments=True)
        for key, start, end, alignment in found:
            rank = (end, -self._form_numbers[key], alignment)
            if start not in best or rank > best[start]:
                best[start] = rank
        return [
            Match(start, end - start, _captures(self._forms[-form], alignment))
            for start, (end, form, alignment) in best.items()
        ]

    @cached_property
    def _stretches(self) -> re.Pattern[str]:
        first = _any_of(self._passing[step] for steps in self._forms for step in _openers(steps))
        is_bounded = self._is_piece and any(step.repeat in ("*", "+") for step in self._passing)
        repeat = f"{{0,{_LONGEST_PIECE - 1}}}" if is_bounded else "*"
        return re.compile(first + _any_of(self._passing.values()) + repeat)

    @cached_property
    def _groups(self) -> dict[int, str]:
        """A letter for each group of symbols that pass the same steps."""
        sets = list(set(self._passing.values()))
        letters: dict[tuple[bool, ...], str] = {}
        return {
            ord(symbol): letters.setdefault(tuple(symbol in one for one in sets), chr(65 + len(letters)))
            for symbol in sorted(frozenset().union(*sets))
        }

    @cached_property
    def _form_numbers(self) -> dict[int, int]:
        return {_vocab().strings.add(f"form {number}"): number for number in range(len(self._forms))}

    @cached_property
    def _matcher(self) -> Matcher:
        matcher = Matcher(_vocab(), validate=False)
        tokens = {step: self._token_pattern(step) for step in self._passing}
        for key, number in self._form_numbers.items():
            matcher.add(key, [[tokens[step] for step in self._forms[number]]])
        return matcher

    def _token_pattern(self, step: Step) -> dict[str, Any]:
        letters = sorted({self._groups[ord(symbol)] for symbol in self._passing[step]})
        pattern = {"ORTH": letters[0] if len(letters) == 1 else {"IN": letters}}
        return {**pattern, "OP": step.repeat} if step.repeat else pattern


def _openers(steps: Steps) -> Iterator[Step]:
    for step in steps:
        yield step
        if not step.is_optional:
            return


def _any_of(sets: Iterable[frozenset[str]]) -> str:
    return f"[{''.join(sorted(frozenset().union(*set(sets))))}]"


def _captures(steps: Steps, alignment: list[int]) -> tuple[Capture, ...]:
    spans: dict[tuple[str, int], tuple[int, int]] = {}
    for position, step_number in enumerate(alignment):
        for capture in steps[step_number].captures:
            spans[capture] = (spans.get(capture, (position,))[0], position + 1)
    return tuple(Capture(name, *span) for (name, _), span in spans.items())
