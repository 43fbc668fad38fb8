"""An example as a classifier meets it."""

from dataclasses import dataclass, replace
from functools import cache

from episa.annotation.examples import Example
from episa.extraction.ngrams import record_ngrams, stems
from episa.records.dates import month_numbers

_FUNCTION_WORDS = """
a o as os de da do das dos e em no na nos nas ao aos com por para pelo pela que se um uma foi foram seu sua
dia
"""
_GAP = " xxx "
# A user's few texts must not be lost among the shipped ones.
_OWN_WEIGHT = 3


@dataclass(frozen=True, slots=True)
class Sample:
    """A classifier is judged on all of a text's `ngrams`, and learns only from its `wording`."""

    ngrams: frozenset[str]
    wording: frozenset[str]
    label: bool = False
    is_own: bool = False

    @property
    def weight(self) -> int:
        return _OWN_WEIGHT if self.is_own else 1


def sample_of(example: Example, fields: tuple[str, ...], is_own: bool) -> Sample:
    """Labelled names and places are left out of the wording, or `da Silva` would speak for a baptism."""
    values = sorted(
        {value for _, _, value in example.facts if value[:1].isupper()}, key=lambda v: (-len(v), v)
    )
    masked = {
        field: [_without(values, text) for text in texts] for field, texts in example.record.fields.items()
    }
    ngrams = frozenset(record_ngrams(example.record, fields))
    wording = ngrams & record_ngrams(replace(example.record, fields=masked), fields)
    return Sample(ngrams, frozenset(filter(_says_something, wording)), is_own=is_own)


def _without(values: list[str], text: str) -> str:
    for value in values:
        text = text.replace(value, _GAP)
    return text


def _says_something(ngram: str) -> bool:
    return len(ngram) > 1 and not _empty_stems().issuperset(ngram.split())


@cache
def _empty_stems() -> frozenset[str]:
    return frozenset(stems(" ".join([_FUNCTION_WORDS, *month_numbers(), "( ) : 0 00 000 0000 00000"])))
