"""The functions of XPath 2.0 that mappings use, for lxml's XPath 1.0. Each works on text alone."""

import re
from collections.abc import Callable
from decimal import Decimal
from math import isfinite, isnan
from typing import Any
from urllib.parse import quote

# By the fewest and the most arguments that each takes.
XPATH_1 = {
    **dict.fromkeys(("last", "position", "true", "false"), (0, 0)),
    **dict.fromkeys(("local-name", "namespace-uri", "name", "string", "number"), (0, 1)),
    **dict.fromkeys(("string-length", "normalize-space"), (0, 1)),
    **dict.fromkeys(("count", "boolean", "not", "lang", "sum", "floor", "ceiling", "round"), (1, 1)),
    **dict.fromkeys(("starts-with", "contains", "substring-before", "substring-after"), (2, 2)),
    "substring": (2, 3),
    "translate": (3, 3),
    "concat": (2, 999),
}
_FLAGS = {"i": re.IGNORECASE, "s": re.DOTALL, "m": re.MULTILINE, "x": re.VERBOSE}


def texts_of(value: Any) -> list[str]:
    """Of each node of an XPath's result, or else of the result itself."""
    if isinstance(value, list):
        return list(map(_text_of_node, value))
    if isinstance(value, bool):
        return [str(value).lower()]
    if isinstance(value, float):
        infinite = "NaN" if isnan(value) else "-Infinity" if value < 0 else "Infinity"
        return [format(Decimal(repr(value)).normalize(), "f") if isfinite(value) else infinite]
    return [value]


def _text_of_node(node: Any) -> str:
    """lxml gives a namespace as (prefix, IRI)."""
    text: str = (
        node if isinstance(node, str) else node[1] if isinstance(node, tuple) else "".join(node.itertext())
    )
    return text


def _text(value: Any) -> str:
    return next(iter(texts_of(value[:1] if isinstance(value, list) else value)), "")


def _pattern(pattern: Any, flags: Any) -> re.Pattern[str]:
    return re.compile(_text(pattern), sum(_FLAGS.get(letter, 0) for letter in set(_text(flags))))


def _replace(text: Any, pattern: Any, replacement: Any, flags: Any = "") -> str:
    def filled(match: re.Match[str]) -> str:
        groups = dict(enumerate((match[0], *match.groups(""))))
        return re.sub(
            r"\\(.)|\$(\d)", lambda mark: mark[1] or groups.get(int(mark[2]), ""), _text(replacement)
        )

    return _pattern(pattern, flags).sub(filled, _text(text))


def _tokenize(text: Any, pattern: Any, flags: Any = "") -> list[str]:
    separator = _pattern(pattern, flags)
    return [token for token in separator.split(_text(text))[:: separator.groups + 1] if token]


XPATH_2: dict[str, Callable[..., Any]] = {
    "encode-for-uri": lambda text: quote(_text(text), safe=""),
    "iri-to-uri": lambda text: quote(_text(text), safe="!#$%&'()*+,/:;=?@[]"),
    "lower-case": lambda text: _text(text).lower(),
    "upper-case": lambda text: _text(text).upper(),
    "ends-with": lambda text, end: _text(text).endswith(_text(end)),
    "string-join": lambda values, separator="": _text(separator).join(texts_of(values)),
    "distinct-values": lambda values: list(dict.fromkeys(texts_of(values))),
    "exists": lambda values: values != [],
    "empty": lambda values: values == [],
    "matches": lambda text, pattern, flags="": bool(_pattern(pattern, flags).search(_text(text))),
    "replace": _replace,
    "tokenize": _tokenize,
}
ARITIES = XPATH_1 | {
    name: (function.__code__.co_argcount - len(function.__defaults__ or ()), function.__code__.co_argcount)
    for name, function in XPATH_2.items()
}
