"""What the gate sees of a text. A change here needs a new format of model file."""

import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from episa.records.record import Record

Numbers = NDArray[np.int64]

# The mark between a birth and a death, which becomes a word of its own.
_LIFESPAN = re.compile(
    r"""[-/]
    (?: (?:(?<=\d{4}-)|(?<=\d{4}\ -))(?!\d\d?\D)    # (1850-1920), (Faro, 1850 - Lisboa, 1920)
      | (?:(?<=[(?]-)|(?<=[(?]\ -))(?=\ ?\d{4})     # (?-1920)
      | (?<=[-.]\d{4}/) | (?<=-\d\d/)(?=\d{4}-)     # (3-4-1850/5-6-1920)
    )(?=[^()\0]{0,60}\))""",
    re.VERBOSE,
)
# A colon or a dash tells `Mãe: Ana` from a letter to a mother. The `. - ` of a citation marks no label.
_LABEL_DASH = re.compile(r"-(?<!\. -)(?=[\s\0])")
_SPELLINGS = {"pt": "t", "baut": "bat", "ph": "f", "th": "t", "y": "i", "ae": "ai", "eo ": "eu "}
_Z_FOR_S = re.compile("z(?=[aeiou])")
_DOUBLED = re.compile(r"([a-z])\1")
_MAY_CHANGE = re.compile("|".join([*_SPELLINGS, _Z_FOR_S.pattern, _DOUBLED.pattern]))
_STEM = 7
# A word's first eight letters fit in one number.
_HEAD = 8
_HEAD_MASKS = np.array([256**length - 1 for length in range(_HEAD + 1)], np.uint64)


def _plain(code: int) -> int:
    """A character without its accent, any digit as `0`, and 0 for an accent on its own."""
    plain = unicodedata.normalize("NFKD", chr(code or 32)).encode("ascii", "ignore")[:1]
    return ord("0") if plain.isdigit() else ord(plain or b"\0")


# Beyond the Latin letters and the invisible marks, every character parts words.
_PLAIN = np.array([*map(_plain, range(0x2010)), ord(" ")], np.uint8)
_GAP, _SMALL, _CAPITAL, _DIGIT, _MARK = range(5)
_SORT = np.full(128, _GAP, np.uint8)
for _sort, _characters in enumerate([string.ascii_lowercase, string.ascii_uppercase, "0", "():~"], _SMALL):
    _SORT[list(_characters.encode())] = _sort


class Stems(NamedTuple):
    """Word `i` stands in the text numbered `text[i]`, and its stem is `stem_of(heads[which[i]])`."""

    heads: list[int]
    which: Numbers
    text: Numbers

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        """Brackets and colons are words too."""
        # No step changes the length, so a position tells its text.
        joined = "\0".join([*texts, " " * _HEAD]).replace("–", "-").replace("—", "-")
        joined = _LABEL_DASH.sub(":", _LIFESPAN.sub("~", joined))
        plain = _PLAIN.take(np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), "<u4"), mode="clip")
        positions = np.flatnonzero(plain)
        plain = plain[positions]
        starts, lengths = _words(_SORT.take(plain))
        from_each_letter = np.ndarray(len(plain) - _HEAD + 1, "<u8", plain.tobytes().lower(), strides=(1,))
        heads = from_each_letter[starts] & _HEAD_MASKS.take(lengths, mode="clip")
        distinct, which = np.unique(heads, return_inverse=True)
        ends = np.cumsum([len(text) + 1 for text in texts])
        words_in_each = np.diff(np.searchsorted(positions[starts], ends), prepend=0)
        return cls(distinct.tolist(), which, np.repeat(np.arange(len(texts)), words_in_each))


def stems(text: str) -> list[str]:
    found = Stems.of([text])
    return [stem_of(found.heads[which]) for which in found.which.tolist()]


def record_ngrams(record: Record, fields: Iterable[str]) -> set[str]:
    """Each field's name, and the stems and pairs of stems in its text. A pair has a space in it."""
    found: set[str] = set()
    for field in record.fields.keys() & fields:
        singles = stems(" ".join(record.fields[field]))
        found.update([field], singles, map(" ".join, pairwise(singles)))
    return found


def parts_of(ngram: str) -> list[str]:
    return [ngram] if ngram[:1].isupper() else ngram.split(" ", 1)


def _words(sorts: NDArray[np.uint8]) -> tuple[Numbers, Numbers]:
    """Their starts and lengths. Exports run lines together, as in `SilvaPadrinhos` and `1905Casou`."""
    before, after = sorts[:-1], sorts[1:]
    is_edge = (before != after) & ((before != _CAPITAL) | (after != _SMALL)) | (after == _MARK)
    edges = np.flatnonzero(np.concatenate([[True], is_edge, [True]]))
    is_word = sorts[edges[:-1]] != _GAP
    return edges[:-1][is_word], np.diff(edges)[is_word]


@lru_cache(maxsize=100_000)
def stem_of(head: int) -> str:
    """`baptismo`, `bautismo` and `Batismos` are all `batismo`; `fallecimento` is `falecim`."""
    word = head.to_bytes(_HEAD, "little").rstrip(b"\0").decode() + " "
    if not _MAY_CHANGE.search(word):
        return word.rstrip()[:_STEM]
    for old, new in _SPELLINGS.items():
        word = word.replace(old, new)
    return _DOUBLED.sub(r"\1", _Z_FOR_S.sub("s", word.rstrip()))[:_STEM]
