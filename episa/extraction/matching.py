"""Patterns run by spaCy's Matcher over a sequence of symbols."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import spacy
from spacy.matcher import Matcher
from spacy.tokens import Doc
from spacy.vocab import Vocab

from episa.extraction.alphabet import Alphabet, SymbolSet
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


@dataclass
class Bits:
    """A line as the scanner runs it: a bit for the start of each form, and one for each of its steps."""

    starts: int = 0
    optional: int = 0
    repeating: int = 0
    taking: dict[SymbolSet, int] = field(default_factory=dict)
    # For each form, the number of bits up to its end.
    ends: list[int] = field(default_factory=list)


class _Groups(dict[int, str]):
    """By a symbol's code, the letter of the group of symbols that pass the same steps."""

    def __init__(self, sets: Iterable[SymbolSet]) -> None:
        masks = [-1]
        for one in sets:
            masks = [part for mask in masks for part in (mask & one.mask, mask & ~one.mask) if part]
        self._masks = {chr(65 + number): mask for number, mask in enumerate(masks)}

    def __missing__(self, code: int) -> str:
        (letter,) = self.letters(1 << code)
        self[code] = letter
        return letter

    def letters(self, symbols: int) -> list[str]:
        return [letter for letter, mask in self._masks.items() if mask & symbols]


@cache
def _vocab() -> Vocab:
    return spacy.blank("pt").vocab


class Expression:
    """One line of the notation. Each of its forms is compiled when a text first needs it.

    The Matcher is given a stretch of symbols with those that this line cannot tell apart made equal, and its
    answer for each such stretch is remembered.
    """

    def __init__(self, forms: list[Steps], alphabet: Alphabet, is_piece: bool) -> None:
        self.forms = forms
        self.passing = {step: alphabet.passing(step.tests) for steps in forms for step in steps}
        is_bounded = is_piece and not any("start" in test.required for test in forms[0][0].tests)
        self._longest = _LONGEST_PIECE if is_bounded else sys.maxsize
        self._remembered = lru_cache(_REMEMBERED_STRETCHES)(self._run_matcher)
        self._matcher, self._token_pattern = cache(self._compile), cache(self._as_token_pattern)

    def matches(self, symbols: str, start: int, end: int, forms: int) -> list[Match]:
        """The longest match from each start within this stretch; among equals, that of the earliest form.

        `forms` has a bit for each form that is worth trying.
        """
        groups = self._groups
        return [
            Match(at + offset, length, captures)
            for at in range(start, end, self._longest)
            for offset, length, captures in self._remembered(
                symbols[at : min(end, at + self._longest)].translate(groups), forms
            )
        ]

    @cached_property
    def bits(self) -> Bits:
        bits, bit = Bits(), 0
        for steps in self.forms:
            bits.starts |= 1 << bit
            for at, step in enumerate(steps, bit + 1):
                bits.optional |= step.is_optional << at
                bits.repeating |= (step.repeat in ("*", "+")) << at
                symbols = self.passing[step]
                bits.taking[symbols] = bits.taking.get(symbols, 0) | 1 << at
            bit += len(steps) + 1
            bits.ends.append(bit)
        return bits

    def _run_matcher(self, groups: str, forms: int) -> list[Match]:
        best: dict[int, tuple[int, int, list[int]]] = {}
        doc = Doc(_vocab(), words=list(groups))
        for form in (number for number in range(forms.bit_length()) if forms >> number & 1):
            found: Any = self._matcher(form)(doc, with_alignments=True)
            for _, start, end, alignment in found:
                rank = (end, -form, alignment)
                if start not in best or rank > best[start]:
                    best[start] = rank
        return [
            Match(start, end - start, _captures(self.forms[-form], alignment))
            for start, (end, form, alignment) in best.items()
        ]

    @cached_property
    def _groups(self) -> _Groups:
        return _Groups(self.bits.taking)

    def _compile(self, form: int) -> Matcher:
        matcher = Matcher(_vocab(), validate=False)
        matcher.add("form", [list(map(self._token_pattern, self.forms[form]))])
        return matcher

    def _as_token_pattern(self, step: Step) -> dict[str, Any]:
        letters = self._groups.letters(self.passing[step].mask)
        pattern = {"ORTH": letters[0] if len(letters) == 1 else {"IN": letters}}
        return {**pattern, "OP": step.repeat} if step.repeat else pattern


def _captures(steps: Steps, alignment: list[int]) -> tuple[Capture, ...]:
    spans: dict[tuple[str, int], tuple[int, int]] = {}
    for position, step_number in enumerate(alignment):
        for capture in steps[step_number].captures:
            spans[capture] = (spans.get(capture, (position,))[0], position + 1)
    return tuple(Capture(name, *span) for (name, _), span in spans.items())
