"""The first and the last second of a date, in any era."""

import calendar
import re

from episa.records.dates import parse_span
from episa.x3ml.failures import Failure

_BEFORE_CHRIST = re.compile(
    r"(\d+) ?(?:b\.? ?c\.?(?: ?e\.?)?|v\. ?chr\.?|a\. ?c\.?|av\. ?j\.-c\.?)", re.IGNORECASE
)
_AFTER_CHRIST = re.compile(r" ?(?:a\.? ?d\.?|c\.? ?e\.?|n\. ?chr\.?|d\. ?c\.?)$", re.IGNORECASE)
_DECADE = re.compile(r"(?<=\d{3}0)er(?: Jahre)?$")
_CLOCK = r"(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d"
_ANY_YEAR = re.compile(rf"(-\d{{1,9}}|\d{{4}})(?:-(\d\d)(?:-(\d\d)(?:T({_CLOCK}))?)?)?|(\d{{1,3}})", re.ASCII)


def bound_of(text: str, is_upper: bool) -> str:
    """As xsd:dateTime writes it. A year before Christ keeps its number: 116 BC is `-0116`."""
    plain = _DECADE.sub("s", _AFTER_CHRIST.sub("", text))
    if era := _BEFORE_CHRIST.fullmatch(plain):
        plain = "-" + era[1]
    if not plain.startswith("-"):
        span = parse_span(plain)
        if moment := span.end if is_upper else span.begin:
            return moment.isoformat()
        if span.begin or span.end:
            raise Failure(f"'{text}' is open at that end.", severity="warning")
    if parts := _ANY_YEAR.fullmatch(plain):
        year, month = int(parts[1] or parts[5]), int(parts[2] or (12 if is_upper else 1))
        days = calendar.monthrange(2000 + year % 400, month)[1] if 1 <= month <= 12 else 0
        day, clock = (
            int(parts[3] or (days if is_upper else 1)),
            parts[4] or ("00:00:00", "23:59:59")[is_upper],
        )
        if 1 <= day <= days:
            return f"{'-' * (year < 0)}{abs(year):04}-{month:02}-{day:02}T{clock}"
    raise Failure(f"'{text}' is not a date. Write it as 1912, 1912-05 or 1912-05-30.")
