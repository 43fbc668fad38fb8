"""Patterns run by spaCy's Matcher over a sequence of symbols."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import spacy
from spacy.matcher import Matcher
from spacy.tokens import Doc
from spacy.vocab import Vocab

from episa.extraction.alphabet import Alphabet
from episa.extraction.notation import Step, Steps


class Capture(NamedTuple):
    name: str
    start: int
    end: int


class Match(NamedTuple):
    start: int
    end: int
    captures: tuple[Capture, ...]


@cache
def _vocab() -> Vocab:
    return spacy.blank("pt").vocab


class Symbols:
    """A sequence to match against. Its Doc is made only if some pattern has a chance."""

    def __init__(self, sequence: Sequence[int]) -> None:
        self.sequence = sequence
        self.present = frozenset(sequence)

    @cached_property
    def doc(self) -> Doc:
        return Doc(_vocab(), words=[str(symbol) for symbol in self.sequence])


class Expression:
    """One line of the notation, compiled when a text first needs it."""

    def __init__(self, forms: list[Steps], alphabet: Alphabet) -> None:
        self._forms = forms
        self._alphabet = alphabet
        for step in {step for steps in forms for step in steps}:
            alphabet.passing(step.tests)  # Reports an unknown class now, not in the middle of a run.
        required = [
            [alphabet.passing(step.tests) for step in steps if not step.is_optional] for steps in forms
        ]
        in_every_form = set(required[0]).intersection(*required[1:])
        rarest_of_any = frozenset().union(*(min(sets, key=len) for sets in required))
        self._needs = sorted({*in_every_form, rarest_of_any}, key=len)

    def matches(self, symbols: Symbols) -> list[Match]:
        """The longest match from each start; among equals, that of the earliest form."""
        for needed in self._needs:
            if needed.isdisjoint(symbols.present):
                return []
        best: dict[int, tuple[int, int, list[int]]] = {}
        found: Any = self._matcher(symbols.doc, with_alignments=True)
        for key, start, end, alignment in found:
            rank = (end, -self._form_numbers[key], alignment)
            if start not in best or rank > best[start]:
                best[start] = rank
        return [
            Match(start, end, tuple(_captures(self._forms[-form], start, alignment)))
            for start, (end, form, alignment) in best.items()
        ]

    @cached_property
    def _form_numbers(self) -> dict[int, int]:
        return {_vocab().strings.add(f"form {number}"): number for number in range(len(self._forms))}

    @cached_property
    def _matcher(self) -> Matcher:
        matcher = Matcher(_vocab(), validate=False)
        for key, number in self._form_numbers.items():
            matcher.add(key, [[self._token_pattern(step) for step in self._forms[number]]])
        return matcher

    def _token_pattern(self, step: Step) -> dict[str, Any]:
        passing = self._alphabet.passing(step.tests)
        pattern = {"ORTH": _orth_test(passing, len(self._alphabet.features))}
        return {**pattern, "OP": step.repeat} if step.repeat else pattern


@cache
def _orth_test(passing: frozenset[int], symbol_count: int) -> str | dict[str, list[str]]:
    if len(passing) == 1:
        return str(min(passing))
    if len(passing) > symbol_count / 2:
        return {"NOT_IN": [str(symbol) for symbol in range(symbol_count) if symbol not in passing]}
    return {"IN": [str(symbol) for symbol in sorted(passing)]}


def _captures(steps: Steps, start: int, alignment: list[int]) -> Iterator[Capture]:
    spans: dict[tuple[str, int], tuple[int, int]] = {}
    for position, step_number in enumerate(alignment, start):
        for capture in steps[step_number].captures:
            spans[capture] = (spans.get(capture, (position,))[0], position + 1)
    return (Capture(name, *span) for (name, _), span in spans.items())
