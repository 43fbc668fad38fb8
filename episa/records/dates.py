"""Dates as archivists write them, read into the bounds that are sure."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cache, lru_cache

from episa.resources import rule_table
from episa.text import fold

# No date is this long, and trying every way to split longer prose would be slow.
_LONGEST = 120
# Later "years" are spreadsheet serial numbers, or 9999 for an open end.
_LATEST_YEAR = 2199

_QUALIFIERS = re.compile(
    r"[\[\]()]|date is (?:un)?certain|(?:a )?data e (?:in)?certa|(?<=\d{4})\s*\?|(?<=[-/]\d\d)\?"
    r"|(?:sans date|sem data|undated|s\. ?d\.?|n\. ?d\.?) (?=\[)"
    r"|\b(?:cerca de|circa|about|approx|aprox|ca|c)\b\.?|\bca?(?=\d)"
)
_LEADING_WORDS = re.compile(r"^(?:entre|between|from|de|em|aos?|no dia|no ano de|ano de) ")
_OPEN_START = re.compile(r"(?:ant(?:erior a|es de)?|before|ate|until)\b\.? ?(.+)")
_OPEN_END = re.compile(r"(?:post(?:erior a)?|depois de|apos|desde|after|since)\b\.? ?(.+)")
_RANGE_SEPARATOR = re.compile(r" (?:a|to|ate|e|and) | ?(?:/|-|\.\.) ?")
_WRITTEN_SEPARATOR = re.compile(r" (?:a|to|até) | ?[-/–—] ?")
_LIST_SEPARATOR = re.compile(r" ?[;,] ?")

_YEAR = r"(?P<year>\d{4})"
_PART = r"\d\d?|\?\??|--|xx|uu"
_CLOCK = r"(?:[t ](?P<clock>\d\d?:\d\d(?::\d\d)?)(?:\.\d+)?(?:z| ?[+-]\d\d:?\d\d)?)?"
_MONTH_NAME = r"(?P<month>\d{0,2}[a-z]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:\.?o|st|nd|rd|th|er)?"
_GAP = r"(?: d[eo] |,? | ?[-/.,] ?)"
_FORMS = tuple(
    re.compile(form, re.ASCII)
    for form in (
        _YEAR,
        rf"{_YEAR}(?P<mark>[-/.])(?P<month>{_PART}| )(?P=mark)(?P<day>{_PART}|){_CLOCK}",
        rf"{_YEAR}[-/.](?P<month>{_PART})",
        rf"(?P<day>{_PART}) ?(?P<mark>[-/.]) ?(?P<month>{_PART}) ?(?P=mark) ?{_YEAR}{_CLOCK}",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?:{_DAY}{_GAP})?{_MONTH_NAME}{_GAP}{_YEAR}",
        rf"{_MONTH_NAME} {_DAY},? {_YEAR}",
        rf"{_YEAR}{_GAP}{_MONTH_NAME}(?:{_GAP}{_DAY})?",
    )
)
_DECADE_OR_HUNDRED = re.compile(
    r"(?:(\d{3})(?:[-?xu_]|(?<!0)0'?s)|(\d\d)[-?xu_]{2})\??(?:-[-?]{1,2}){0,2}", re.ASCII
)
_CENTURY_WORD = r"(?:seculos?|secs?\.?|s\.) ?"
_NUMERAL = r"([ivx]{1,5}|\d\d?)"
_CENTURIES = re.compile(
    rf"{_CENTURY_WORD}{_NUMERAL}(?: ?(?:[-/]| a | e ) ?(?:{_CENTURY_WORD})?{_NUMERAL})?\??", re.ASCII
)
_ORDINAL = r"(?:e|eme|st|nd|rd|th)"
_CENTURIES_LAST = re.compile(
    rf"{_NUMERAL}{_ORDINAL}(?: ?- ?{_NUMERAL}{_ORDINAL})? (?:siecles?|s\.|century|centuries)"
)
_DOUBLED_DASH = re.compile(r"(?<=\d{4})--(?=\d{4})")
_ISO_RANGE = re.compile(r"(\d{4}(?:-\d\d){0,2})/(\d{4}(?:-\d\d){0,2})", re.ASCII)
_SHORT_YEAR_RANGE = re.compile(r"(\d\d)(\d\d)[-/](\d\d)", re.ASCII)
_DAY_RANGE = re.compile(r"(\d\d?)(?: a | e |-)(\d\d?)( (?:de )?[a-z].+)", re.ASCII)
_MONTH_RANGE = re.compile(
    r"(?:(?P<before>\d{4}),? )?(?P<first>[a-z]{3,10})\.? ?(?:-| a ) ?(?P<last>[a-z]{3,10})\.?"
    r"(?(before)|(?:,| de)? (?P<after>\d{4}))"
)
# What is left of a date that lost digits, such as `186 -03-01` or `-05-12`.
_DAMAGED = re.compile(r"\d{0,5} ?(?:-[\d ]{0,2}){0,2}|\d{4}-\d\d-\d\d|\?+|s\. ?d\.?|\.\.\.?", re.ASCII)
_ROMAN = {
    tens + units: 10 * len(tens) + number
    for tens in ("", "x", "xx")
    for number, units in enumerate(("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"))
}


@dataclass(frozen=True, slots=True)
class Span:
    """The first and last second that a date can mean. A bound that is not sure is None."""

    begin: datetime | None = None
    end: datetime | None = None


@lru_cache(maxsize=65536)
def parse_span(text: str) -> Span:
    """The bounds of a date, a range or a list of them, widened to their precision."""
    if len(text) > _LONGEST:
        return Span()
    # Nearly all dates in exports are of this one form, which needs none of the work below.
    if (iso := _ISO_RANGE.fullmatch(text)) and (start := _single(iso[1])) and (stop := _single(iso[2])):
        return _between(start, stop)
    plain = _plain(text)
    if span := _date_or_range(plain):
        return span
    spans = [_date_or_range(part) or Span() for part in _LIST_SEPARATOR.split(plain)]
    begins = [span.begin for span in spans if span.begin]
    ends = [span.end for span in spans if span.end]
    return Span(min(begins), max(ends)) if len(begins) == len(ends) == len(spans) else Span()


def iso_date(text: str) -> str | None:
    """One date as ISO at the precision given (`1812-02-10`, `1812-02`, `1812`); None if it is not one."""
    parts = _calendar_parts(_plain(text)) if len(text) <= _LONGEST else None
    if not parts:
        return None
    year, month, day, _ = parts
    return f"{year:04}" + "".join(f"-{number:02}" for number in (month, day) if number)


def range_ends(text: str) -> tuple[str | None, str | None]:
    """The first and last date of a range, as written. An end that is no date, such as `present`, is None."""
    ends: tuple[str | None, str | None] = None, None
    if len(text) > _LONGEST or iso_date(text):
        return ends
    for separator in sorted(_WRITTEN_SEPARATOR.finditer(text), key=lambda found: found[0] == "-"):
        left, right = text[: separator.start()].strip(), text[separator.end() :].strip()
        start, stop = (end if _single(_plain(end)) else None for end in (left, right))
        if start and stop:
            return start, stop
        if not any(ends) and not any(map(str.isdigit, right if start else left)):
            ends = start, stop
    return ends


def runs_backwards(text: str) -> bool:
    """Whether it is a range whose first date is after its last."""
    if parse_span(text) != Span():
        return False
    start, stop = (parse_span(end or "") for end in range_ends(text))
    return bool(start.begin and stop.end and start.begin > stop.end)


@cache
def month_numbers() -> dict[str, int]:
    """Month names and their unambiguous abbreviations, folded."""
    months = rule_table("months.toml")["months"]
    candidates: dict[str, set[int]] = {}
    for number, names in enumerate(months, 1):
        for name in names:
            for length in range(3, len(name) + 1):
                candidates.setdefault(name[:length], set()).add(number)
    return {name: min(numbers) for name, numbers in candidates.items() if len(numbers) == 1}


def _plain(text: str) -> str:
    dashed = re.sub("[‐‑‒–—−]", "-", fold(text))
    words = " ".join(_QUALIFIERS.sub("", _DOUBLED_DASH.sub("-", dashed)).split())
    if centuries := _CENTURIES_LAST.fullmatch(words):
        return "sec. " + "-".join(filter(None, centuries.groups()))
    return _LEADING_WORDS.sub("", words).strip(" .,;")


def _date_or_range(text: str) -> Span | None:
    return _single(text) or _shortened_range(text) or _open_range(text) or _range(text)


def _single(text: str) -> Span | None:
    if parts := _calendar_parts(text):
        year, month, day, clock = parts
        first = date(year, month or 1, day or 1)
        last = date(year, month or 12, day or calendar.monthrange(year, month or 12)[1])
        if clock is not None:
            return Span(datetime.combine(first, clock), datetime.combine(first, clock))
        return Span(datetime.combine(first, time.min), datetime.combine(last, time(23, 59, 59)))
    if match := _DECADE_OR_HUNDRED.fullmatch(text):
        known = match[1] or match[2]
        return _years(int(known.ljust(4, "0")), int(known.ljust(4, "9")))
    if match := _CENTURIES.fullmatch(text):
        numerals = (match[1], match[2] or match[1])
        earliest, latest = (int(n) if n.isdigit() else _ROMAN.get(n, 0) for n in numerals)
        return _years(earliest * 100 - 99, latest * 100)
    return None


def _calendar_parts(text: str) -> tuple[int, int, int, time | None] | None:
    """Year, month, day and time of day, with 0 for a part that is not given."""
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not match:
        return None
    parts = match.groupdict()
    month_text, day_text, clock = parts.get("month") or "", parts.get("day") or "", parts.get("clock")
    if int(parts["year"]) > _LATEST_YEAR or (len(month_text) > 2 and month_text not in month_numbers()):
        return None
    month = int(month_text) if month_text.isdigit() else month_numbers().get(month_text, 0)
    day = int(day_text) if month and day_text.isdigit() else 0
    try:
        date(int(parts["year"]), month or 1, day or 1)
        hours, minutes, seconds = (int(n) for n in f"{clock or 0}:0:0".split(":")[:3])
        moment = time(hours, minutes, seconds)
    except ValueError:
        return None
    # Spreadsheets and databases write a plain date as its midnight.
    return int(parts["year"]), month, day, moment if day and moment != time.min else None


def _years(first: int, last: int) -> Span | None:
    return (
        Span(datetime(first, 1, 1), datetime(last, 12, 31, 23, 59, 59))
        if 0 < first <= last <= _LATEST_YEAR
        else None
    )


def _shortened_range(text: str) -> Span | None:
    """`1914-18`, `Mar.-Apr. 1998` and `10 a 12 de Maio de 1900`, whose ends share a part."""
    if match := _SHORT_YEAR_RANGE.fullmatch(text):
        return _years(int(match[1] + match[2]), int(match[1] + match[3]))
    if match := _MONTH_RANGE.fullmatch(text):
        year = match["before"] or match["after"]
        return _range(f"{match['first']} {year} a {match['last']} {year}")
    if match := _DAY_RANGE.fullmatch(text):
        return _range(f"{match[1]}{match[3]} a {match[2]}{match[3]}")
    return None


def _open_range(text: str) -> Span | None:
    if (match := _OPEN_START.fullmatch(text)) and (span := _single(match[1])):
        return Span(None, span.end)
    if (match := _OPEN_END.fullmatch(text)) and (span := _single(match[1])):
        return Span(span.begin, None)
    return None


def _range(text: str) -> Span | None:
    one_sided = None
    # A bare hyphen comes last: `1856-02-07/1858` does not run from 1856-02 to 07/1858.
    for separator in sorted(_RANGE_SEPARATOR.finditer(text), key=lambda found: found[0] == "-"):
        left, right = text[: separator.start()].strip(), text[separator.end() :].strip()
        start, stop = _single(left.rstrip(".")), _single(right)
        if start and stop:
            return _between(start, stop)
        if start and _is_lost_end(right, separator[0], left):
            one_sided = one_sided or Span(start.begin, None)
        elif stop and _is_lost_end(left, separator[0], right):
            one_sided = one_sided or Span(None, stop.end)
    return one_sided


def _between(start: Span, stop: Span) -> Span:
    # In a range that runs backwards one end is wrong, and nothing says which.
    return Span(start.begin, stop.end) if start.begin and stop.end and start.begin <= stop.end else Span()


def _is_lost_end(lost: str, separator: str, sure: str) -> bool:
    """Whether `lost` is a missing or damaged end of a range, and not a piece of one impossible date."""
    if not _DAMAGED.fullmatch(lost):
        return False
    if separator == "-":
        return not any(character.isdigit() for character in lost)
    return separator != "/" or "/" not in sure
