"""A field's text cut into passages, which are sentences or lines, and those into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from episa.extraction.alphabet import Alphabet

# The Matcher's time grows with the square of a passage's length, so the length has a bound.
_LONGEST_PASSAGE = 160

_LETTER = r"[^\W\d_ºª]"
_SMALL = "[a-zà-öø-ÿ]"
_IN_WORD = rf"(?:{_SMALL}++|(?!(?<={_SMALL})[A-ZÀ-Þ](?:{_SMALL}|\.))[^\W_ºª]|[\u0300-\u036f\u00ad])"
_OPENING_MARKS = '):;"«“'
_TOKEN = re.compile(
    rf"""
      (?P<word>{_LETTER}{_IN_WORD}*+(?:['’´`+]{_IN_WORD}++)*+(?:\.?[ºª°]|\.[a-z]{{1,3}}\b)?)
    | (?P<ordinal>\d++\.?[ºª°])
    | (?P<year>[12]\d{{3}}(?!\d|[-./~]{{1,2}}\d)|[12]\d{{3}}(?=[-/][12]\d{{3}}))
    | (?P<digits>\d\d?(?:[-./](?:\d\d?|[IVX]{{1,4}})[-./]|[A-Z]{{3}})\d{{4}}(?!\d)
        | \d++(?:[-./~]{{1,2}}\d++)++)
    | (?P<month>(?:[789]|10)bro\b)
    | (?P<number>\d++)
    | (?P<hyphen>(?<=[\w\u0300-\u036f])[-‐‑](?=\w))
    | (?P<dash>[-‐‑‒–—]++)
    | (?P<newline>[\r\n\u2028\u2029]\s*+)
    | (?P<stop>\.)
    | (?P<mark>[^\s\[\]\u200b\ufeff])
    """,
    re.VERBOSE,
)
_SENTENCE_GOES_ON = re.compile(r"[ \t]{0,3}[a-z\d,;:)]")


class Passage(NamedTuple):
    """Tokens of `text`, which is `record.fields[field][position]`, between a `<start>` and an `<end>`."""

    field: str
    position: int
    text: str
    is_first: bool
    symbols: str
    spans: list[tuple[int, int]]


def passages(field: str, position: int, text: str, alphabet: Alphabet) -> Iterator[Passage]:
    before, after = alphabet.shapes["start"], alphabet.shapes["end"]
    is_first = True
    for symbols, spans in _sentences(text, alphabet):
        for at in range(0, len(symbols), _LONGEST_PASSAGE):
            part = slice(at, at + _LONGEST_PASSAGE)
            inner = spans[part]
            bounded = [(inner[0][0],) * 2, *inner, (inner[-1][1],) * 2]
            yield Passage(field, position, text, is_first, before + "".join(symbols[part]) + after, bounded)
            is_first = False


def _sentences(text: str, alphabet: Alphabet) -> Iterator[tuple[list[str], list[tuple[int, int]]]]:
    symbols: list[str] = []
    spans: list[tuple[int, int]] = []
    for token in _TOKEN.finditer(text):
        shape, span = token.lastgroup, token.span()
        if shape in ("word", "mark", "month"):
            # Where a line break was lost, a word runs into the next: `GaioMãe:`, `1900Casou`.
            opens = not spans or text[span[0] - 1].isalnum() or text[spans[-1][0]] in _OPENING_MARKS
            symbols.append(alphabet.of_word(token[0], opens))
        elif shape == "stop":
            word = text[spans[-1][0] : span[0]] if spans and spans[-1][1] == span[0] else ""
            if abbreviation := _abbreviation(word, alphabet):
                symbols[-1], spans[-1] = abbreviation, (spans[-1][0], span[1])
                continue
            if not _SENTENCE_GOES_ON.match(text, span[1]):
                yield symbols, spans
                symbols, spans = [], []
                continue
            symbols.append(alphabet.of_word("."))
        elif shape == "newline":
            if symbols and not _line_is_wrapped(symbols, text[span[1] : span[1] + 1], alphabet):
                yield symbols, spans
                symbols, spans = [], []
            continue
        else:
            symbols.append(alphabet.shapes[str(shape)])
        spans.append(span)
    yield symbols, spans


def _abbreviation(word: str, alphabet: Alphabet) -> str | None:
    """The symbol of the word with a full stop after it, if that is an abbreviation or an initial."""
    if word and alphabet.knows(word + "."):
        return alphabet.of_word(word + ".")
    return alphabet.shapes["initial"] if len(word) == 1 and "A" <= word <= "Z" else None


def _line_is_wrapped(symbols: list[str], following: str, alphabet: Alphabet) -> bool:
    last, before = (alphabet.features[symbol] for symbol in (symbols[-1], symbols[-2:][0]))
    return following.islower() or "unfinished" in last or ("=:" in last and "heads_a_list" in before)
