"""A field's text cut into passages, which are sentences or lines."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from episa.extraction.alphabet import Alphabet
from episa.extraction.tokens import LINE_BREAK, Tokenizer, Tokens

# The Matcher's time grows with the square of a passage's length, so the length has a bound.
_LONGEST_PASSAGE = 160


class Passage(NamedTuple):
    """Tokens of `text`, which is `record.fields[field][position]`, between a `<start>` and an `<end>`.

    `numbers` are the places of the inner ones among the text's `tokens`.
    """

    field: str
    position: int
    text: str
    is_first: bool
    symbols: str
    tokens: Tokens
    numbers: Sequence[int]

    def span(self, start: int, end: int) -> tuple[int, int]:
        """Where in the text the symbols from `start` to `end` stand."""
        inner = self.numbers[max(start - 1, 0) : end - 1] or self.numbers
        return self.tokens.span(inner[0])[0], self.tokens.span(inner[-1])[1]


class Cutter:
    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._tokenizer = Tokenizer(alphabet)

        def any_of(*features: str) -> str:
            return f"[{''.join(sorted(set().union(*map(alphabet.having, features))))}]"

        stop, colon = alphabet.of_word("."), any_of("=:")
        lower = f"(?!{any_of('capital')}){any_of('lower')}"
        goes_on = f"{lower}|{any_of('number', 'ordinal', 'digits', '=,', '=;', '=:', '=)')}"
        wrapped = f"(?<={any_of('unfinished')})\n++|(?<={any_of('heads_a_list')}{colon})\n++|\n++(?={lower})"
        self._sentence = re.compile(f"[^{stop}\n](?>(?:[^{stop}\n]++|{stop}(?={goes_on})|{wrapped})*)")
        self._opener = re.compile(f"(?<={any_of('start', 'opening')})[{''.join(alphabet.opening)}]")

    def passages(self, field: str, position: int, text: str) -> Iterator[Passage]:
        before, after = self._alphabet.shapes["start"], self._alphabet.shapes["end"]
        tokens, is_first = self._tokenizer.tokens(text), True
        for sentence in self._sentence.finditer(tokens.symbols):
            symbols = sentence[0]
            numbers: Sequence[int] = range(*sentence.span())
            if LINE_BREAK in symbols:
                numbers = [number for number in numbers if tokens.symbols[number] != LINE_BREAK]
                symbols = symbols.replace(LINE_BREAK, "")
            for at in range(0, len(symbols), _LONGEST_PASSAGE):
                part = slice(at, at + _LONGEST_PASSAGE)
                bounded = self._opener.sub(self._opened, before + symbols[part] + after)
                yield Passage(field, position, text, is_first, bounded, tokens, numbers[part])
                is_first = False

    def _opened(self, word: re.Match[str]) -> str:
        return self._alphabet.opening[word[0]]
