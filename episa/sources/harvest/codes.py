"""What reference codes say about which unit is under which."""

import re
from collections.abc import Iterator

_SEPARATOR = re.compile(r"[/\-. _:]")


def is_under(code: str | None, upper: str | None) -> bool:
    """`PT/A/1` is under `PT/A`, and `PT/AB` is not."""
    return bool(code and upper and plain_code(upper) in _prefixes(plain_code(code), _SEPARATOR))


def codes_above(code: str) -> list[str]:
    """The code less its last segment, less its last two, and so on."""
    return list(_prefixes(plain_code(code), re.compile("/") if "/" in code else _SEPARATOR))[::-1]


def plain_code(code: str) -> str:
    return code.strip().rstrip("/").upper()


def _prefixes(code: str, separator: re.Pattern[str]) -> Iterator[str]:
    return (code[: mark.start()] for mark in separator.finditer(code))
