"""The words of rules/pages.toml."""

import fnmatch
import re
from functools import cache, lru_cache

from episa.resources import rule_table
from episa.text import fold

# Longer text is prose, whatever words it holds.
_LONGEST = 200
_WORD = re.compile(r"(?:[^\W\d_]|[*©])+")


@cache
def listed(kind: str) -> tuple[str, ...]:
    return tuple(_table()[kind])


def says(text: str, *kinds: str) -> bool:
    """Whether the text is an entry of any of these lists."""
    return len(text) <= _LONGEST and _pattern(kinds).match(_plain(text.replace("*", ""))) is not None


@cache
def _table() -> dict[str, list[str]]:
    return rule_table("pages.toml")


@cache
def _pattern(kinds: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(fnmatch.translate(_plain(entry)) for kind in kinds for entry in listed(kind)))


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """The words alone; or, of an arrow or the like, the marks."""
    return " ".join(_WORD.findall(fold(text).replace("-", ""))) or text.strip()
