"""The value of a fact, from the words that state it."""

import re
import unicodedata
from collections.abc import Mapping

from episa.records.dates import iso_date, month_numbers
from episa.text import fold

_WORD = re.compile(r"\d*[a-z]{2,}|\d+")
_EDITORIAL_MARKS = str.maketrans("", "", "[]\u00ad\u200b\ufeff")


def plain_value(text: str) -> str:
    """A name or a place as written, but for its spacing, its encoding and an editor's brackets."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_EDITORIAL_MARKS).split())


def date_value(text: str, numbers: Mapping[str, int], earlier: str | None) -> str | None:
    """An ISO date. One that leaves out its year, or its month too, takes them from the `earlier` date."""
    if value := iso_date(text):
        return value
    words = _WORD.findall(fold(text))
    if all(word.isdigit() for word in words):
        return None
    months = month_numbers()
    split = next((at for at, word in enumerate(words) if word in months and word not in numbers), len(words))
    day, year = _number(words[:split], numbers), _number(words[split + 1 :], numbers)
    month = months[words[split]] if split < len(words) else 0
    if not year:
        known = [int(part) for part in earlier.split("-")] if earlier else [0]
        year, earlier_month, earlier_day = (*known, 0, 0)[:3]
        if not month:
            month, day = earlier_month, day or earlier_day
    return iso_date(f"{year}-{month:02}" + (f"-{day:02}" if day else "")) if month else None


def _number(words: list[str], numbers: Mapping[str, int]) -> int:
    """`mil oitocentos e doze` is a sum, but `oito centos` is a product."""
    terms: list[int] = []
    for word in words:
        value = int(word[:9]) if word.isdigit() else numbers.get(word, 0)
        if value >= 100 and terms and terms[-1] < 10:
            terms[-1] *= value
        elif value:
            terms.append(value)
    return sum(terms)
