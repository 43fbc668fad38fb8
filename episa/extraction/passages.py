"""A field's text cut into passages, which are sentences or lines, and those into tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from episa.extraction.alphabet import Alphabet

# The Matcher's time grows with the square of a passage's length, so the length has a bound.
_LONGEST_PASSAGE = 160

_LETTER = r"[^\W\d_ºª]"
_IN_WORD = r"(?:[^\W_ºª]|[\u0300-\u036f\u00ad])"
_TOKEN = re.compile(
    rf"""
      (?P<word>{_LETTER}{_IN_WORD}*+(?:['’´`+]{_IN_WORD}++)*+(?:\.?[ºª°]|\.[a-z]{{1,3}}\b)?)
    | (?P<ordinal>\d++\.?[ºª°])
    | (?P<year>[12]\d{{3}}(?!\d|[-./~]{{1,2}}\d)|[12]\d{{3}}(?=[-/][12]\d{{3}}))
    | (?P<digits>\d\d?[-./]\d\d?[-./]\d{{4}}(?!\d)|\d++(?:[-./~]{{1,2}}\d++)++)
    | (?P<month>(?:[789]|10)bro\b)
    | (?P<number>\d++)
    | (?P<hyphen>(?<=[\w\u0300-\u036f])[-‐‑](?=\w))
    | (?P<dash>[-‐‑‒–—]++)
    | (?P<newline>[\r\n\u2028\u2029]\s*+)
    | (?P<mark>[^\s\[\]\u200b\ufeff])
    """,
    re.VERBOSE,
)
_SENTENCE_GOES_ON = re.compile(r"[ \t]{0,3}[a-z\d,;:)]")


@dataclass(slots=True)
class Passage:
    """Tokens of `text`, which is `record.fields[field][index]`, between a `<start>` and an `<end>`."""

    field: str
    index: int
    text: str
    is_first: bool
    symbols: list[int]
    spans: list[tuple[int, int]]

    def add(self, symbol: int, span: tuple[int, int]) -> None:
        self.symbols.append(symbol)
        self.spans.append(span)


def passages(name: str, index: int, text: str, alphabet: Alphabet) -> Iterator[Passage]:
    passage, is_first = None, True
    for symbol, span in _tokens(text, alphabet):
        if symbol is not None:
            if passage is None:
                passage = Passage(name, index, text, is_first, [], [])
                passage.add(alphabet.shapes["start"], (span[0], span[0]))
            passage.add(symbol, span)
        if passage and (symbol is None or len(passage.symbols) > _LONGEST_PASSAGE):
            passage.add(alphabet.shapes["end"], (span[1], span[1]))
            yield passage
            passage, is_first = None, False


def _tokens(text: str, alphabet: Alphabet) -> Iterator[tuple[int | None, tuple[int, int]]]:
    """Symbols and their spans, with None where a passage ends."""
    symbol: int | None = None
    taken = 0
    for token in _TOKEN.finditer(text):
        start, end = token.span()
        shape, written = token.lastgroup, token[0]
        if start < taken:
            continue
        if shape == "newline":
            if _line_is_wrapped(symbol, text[end : end + 1], alphabet):
                continue
            symbol = None
        elif written == "." and not _SENTENCE_GOES_ON.match(text, end):
            symbol = None
        elif shape in ("word", "mark", "month"):
            symbol = alphabet.of_word(written)
            if text.startswith(".", end) and shape == "word":
                if alphabet.knows(written + "."):
                    symbol, end = alphabet.of_word(written + "."), end + 1
                elif len(written) == 1 and "A" <= written <= "Z":
                    symbol, end = alphabet.shapes["initial"], end + 1
                taken = end
        else:
            symbol = alphabet.shapes[str(shape)]
        yield symbol, (start, end)
    yield None, (len(text), len(text))


def _line_is_wrapped(last: int | None, following: str, alphabet: Alphabet) -> bool:
    return following.islower() or (last is not None and "unfinished" in alphabet.features[last])
