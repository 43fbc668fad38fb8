"""Undoing what a page adds to a value, so that it reads as in an export."""

import re
from functools import cache

from episa.records.fields import level_name
from episa.sources.pages.words import listed, says

_DATE = r"[\d?\[][\d?\[\]./-]{3,11}"
_LONGEST_LEVEL = 80


def exported(name: str, text: str) -> list[tuple[str, str]]:
    """The fields that an export would have for this one."""
    if name == "Description level":
        return [(name, single_level(text))]
    if name in ("Dates", "Initial date", "Final date") and (dates := _dates(name, text)):
        return dates
    return [(name, text)]


def single_level(text: str) -> str:
    """`File File` is an icon's text and the level."""
    text = " ".join(text.split())
    for cut in range(1, min(len(text), _LONGEST_LEVEL)):
        icon, level = text[:cut].strip(), text[cut:].strip()
        if icon.casefold() == level.casefold() or (level_name(icon) or "?") == level_name(level):
            return level
    return text


def _dates(name: str, text: str) -> list[tuple[str, str]]:
    found = _range().fullmatch(" ".join(text.split()))
    if not found or (found[3] and name != "Dates"):
        return []
    initial, initial_mark, final, final_mark = found.groups()
    dates = [("Initial date", initial), ("Final date", final)] if final else [(name, initial)]
    marks = (
        {"Initial date": initial_mark, "Final date": final_mark} if name == "Dates" else {name: initial_mark}
    )
    return dates + [
        (f"{end} certainty", "true" if says(mark, "certain") else "false")
        for end, mark in marks.items()
        if mark
    ]


@cache
def _range() -> re.Pattern[str]:
    certainty = "|".join(map(re.escape, listed("certain") + listed("uncertain")))
    end = rf"({_DATE})(?: ?\(?({certainty})\)?)?"
    until = "|".join(map(re.escape, listed("until")))
    return re.compile(rf"{end}(?:(?: ?(?:{until}|[–—]) ?| [-/] ){end})?", re.IGNORECASE)
