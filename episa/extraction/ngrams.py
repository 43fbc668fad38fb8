"""What the gate sees of a text. A change here needs a new format of model file."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, pairwise

from episa.records.record import Record

# The dash of `(1850-1920)`, `(1850- )` and `(Faro, 1850 - Lisboa, 1920)`, which becomes a word of its own.
_LIFESPAN = re.compile(r"-(?:(?<=\d{4}-)|(?<=\d{4} -))(?!\d\d?\D)(?=[^()]{0,60}\))")
# Exports run one line into the next, as in `SilvaPadrinhos` and `1905Casou`.
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+|[():~]|-$")
_SPELLINGS = {"pt": "t", "baut": "bat", "ph": "f", "th": "t", "y": "i", "ae": "ai"}
_Z_FOR_S = re.compile("z(?=[aeiou])")
_DOUBLED = re.compile(r"([a-z])\1")
_STEM = 7
_MOST_REMEMBERED = 100_000

# A stem or a field's name, or a pair of stems.
Key = str | tuple[str, ...]


def record_ngrams(record: Record, fields: Iterable[str]) -> set[str]:
    """As a model file names them: a pair has a space between its stems."""
    found = (key for field in fields if field in record.fields for key in keys(field, record.fields[field]))
    return {key if isinstance(key, str) else " ".join(key) for key in found}


def keys(field: str, values: Iterable[str]) -> Iterator[Key]:
    """The field's name, and the stems and pairs of stems in its text."""
    found = stems(" ".join(values))
    return chain((field,), found, pairwise(found))


def key_of(ngram: str) -> Key:
    is_pair = " " in ngram and not ngram[0].isupper()
    return tuple(ngram.split()) if is_pair else ngram


def stems(text: str) -> list[str]:
    """With brackets and colons among them, and every digit as 0."""
    # The `. - ` of a citation marks no label.
    text = text.replace("–", "-").replace("—", "-").replace(". - ", " ")
    if ")" in text:
        text = _LIFESPAN.sub(" ~ ", text)
    return list(chain.from_iterable(map(_stems, text.split())))


class _Chunks(dict[str, tuple[str, ...]]):
    """The stems of what stands between spaces. Every word comes here, and `lru_cache` is half as quick."""

    def __missing__(self, chunk: str) -> tuple[str, ...]:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        plain = unicodedata.normalize("NFKD", chunk).encode("ascii", "ignore").decode()
        found = self[chunk] = tuple(map(_stem, _WORD.findall(plain)))
        return found


_stems = _Chunks().__getitem__


@lru_cache(maxsize=_MOST_REMEMBERED)
def _stem(word: str) -> str:
    """`baptizado`, `bautismo` and `Batismos` are all `batis`; `falleceo` and `faleceu` are `falec`."""
    if word.isdigit():
        return "0" * min(len(word), _STEM)
    if word == "-":
        # A colon or a dash tells `Mãe: Ana` from a letter to a mother.
        return ":"
    word = word.lower()
    for old, new in _SPELLINGS.items():
        word = word.replace(old, new)
    return _DOUBLED.sub(r"\1", _Z_FOR_S.sub("s", word))[:_STEM]
