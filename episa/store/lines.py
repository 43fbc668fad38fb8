"""N-Triples as the store passes them around: one space between terms, and one line for each triple."""

from collections.abc import Iterable
from itertools import chain, repeat
from typing import NamedTuple


class Columns(NamedTuple):
    subjects: list[bytes]
    properties: list[bytes]
    objects: list[bytes]


def as_text(lines: Iterable[str]) -> bytes:
    return "\n".join([*lines, ""]).encode()


def columns_of(triples: bytes) -> Columns:
    # All of a run's triples pass through here, so no line of Python is run for each.
    lines = triples.split(b" .\n")[:-1]
    terms = list(chain.from_iterable(map(bytes.split, lines, repeat(b" "), repeat(2))))
    return Columns(terms[0::3], terms[1::3], terms[2::3])
