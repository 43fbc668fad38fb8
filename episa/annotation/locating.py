"""Where a labelled value stands in a record's text, since labels carry no positions."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from episa.extraction.pattern_files import PATTERNS, read_pattern_files
from episa.records.dates import month_numbers
from episa.records.record import Record
from episa.text import fold

_ISO_DATE = re.compile(r"(\d{4})(?:-(\d\d))?(?:-(\d\d))?")
_ROMAN_MONTHS = dict(enumerate(["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"], 1))
_BETWEEN = r"\W{1,3}(?:(?:de|do|dias?|m[ea][sz]|ann?o|era)\W{1,3}){0,5}"


class Span(NamedTuple):
    field: str
    position: int
    start: int
    end: int


def locate(value: str, record: Record, fields: Iterable[str]) -> Span | None:
    """The first place of its fullest form. `record.fields[field][position][start:end]` is the words."""
    texts = [
        # A letter for a letter, so that positions hold.
        (field, position, "".join(fold(character)[:1] or " " for character in text))
        for field in fields
        for position, text in enumerate(record.fields.get(field, ()))
    ]
    for form in _forms(value):
        for field, position, text in texts:
            if found := re.search(form, text):
                return Span(field, position, *found.span())
    return None


def _forms(value: str) -> Iterator[str]:
    if date := _ISO_DATE.fullmatch(value.strip()):
        yield from (rf"(?<!\d)(?:{form})(?!\d)" for form in _date_forms(*date.groups()))
    elif words := re.findall(r"\w+", fold(value)):
        name = r"\W+".join(words)
        yield rf"\b{name}\b"
        # An export may have run it into the next label.
        yield rf"\b{name}"


def _date_forms(year: str, month: str | None, day: str | None) -> Iterator[str]:
    number = _number_word()
    in_words = rf"\bmil(?:\W+(?:e\W+)?{number}){{1,5}}"
    years = f"(?:{year}|{year[1:]}|{in_words})"
    if month:
        names = [name for name, at in month_numbers().items() if at == int(month)]
        spelt = "|".join([*sorted(names, key=len, reverse=True), _ROMAN_MONTHS.get(int(month), month)])
        months = rf"(?:0?{int(month)}|\b(?:{spelt})\b)"
        if day:
            days = rf"(?:0?{int(day)}(?:\.?o)?|{number}(?:\W+e\W+{number})?)"
            yield rf"{days}{_BETWEEN}{months}{_BETWEEN}(?:{years}|{year[2:]})|{year}\W{months}\W{days}"
            yield rf"{days}{_BETWEEN}\b(?:{spelt})\b"
        yield rf"{months}{_BETWEEN}{years}|{year}\W{months}"
    yield year
    yield in_words


@cache
def _number_word() -> str:
    words = {fold(word) for file in read_pattern_files([PATTERNS]) for word in file.table("numbers")}
    return rf"\b(?:{'|'.join(map(re.escape, sorted(words)))})\b"
