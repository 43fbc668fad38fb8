"""What is kept of a path's end: a year, the words, a yes, a dataset, or the end itself."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from episa.ontology.terms import XSD
from episa.relations.paths import Path
from episa.store.atlas.texts import literal_of
from episa.store.graph import Literal, written
from episa.store.relations.keys import Keys, keys_of
from episa.text import BETWEEN_VALUES, words_in

# A negative number at the start, or else the first three or four digits in a row. SPARQL's REPLACE reads it
# alike, and leaves a shorter number as it is.
YEAR = "^((-[0-9]{1,6})|.*?([0-9]{3,4})).*$"
YES = written(Literal("true", XSD + "boolean"))

_YEAR = re.compile(rf"{YEAR}|([+]?[0-9]{{1,2}})$")
Terms = dict[int, bytes]


class Kept(NamedTuple):
    """One table of pairs. `kind` is a relation's `to`, or one of `first`, `names`, `years` and `members`."""

    name: str
    path: Path
    kind: str
    is_stored: bool

    def listed(self, pairs: Keys) -> Keys:
        """The keys that a search has to turn back into terms."""
        if self.kind in ("names", "years"):
            return pairs[:0, 0]
        return pairs[:, 0] if self.kind in ("text", "words", "members") else pairs.ravel()


def kept_pairs(kind: str, pairs: Keys, terms: Terms, datasets_of: Callable[[bytes], list[str]]) -> Keys:
    """A subject's pairs lie together. New values are added to `terms`."""
    if kind not in ("years", "first", "yes", "dataset", "words"):
        return pairs
    subjects, ends = pairs[:, 0].tolist(), map(terms.__getitem__, pairs[:, 1].tolist())
    values: Iterable[tuple[int, bytes]]
    match kind:
        case "years":
            years = zip(subjects, map(_YEAR.match, map(_text, ends)), strict=True)
            found = {(span, int(year[2] or year[3] or year[4])) for span, year in years if year}
            return np.array(list(found), np.int64).reshape(-1, 2)
        case "first":
            last_first = sorted(zip(subjects, ends, strict=True), key=lambda one: (len(one[1]), one[1]))[::-1]
            values = dict(last_first).items()
        case "yes":
            values = dict.fromkeys(subjects, YES).items()
        case "dataset":
            as_term = cache(lambda name: written(Literal(name)))
            values = ((one, as_term(name)) for one in subjects for name in datasets_of(terms[one]))
        case _:
            values = _words(pairs, terms)
    values = list(values)
    subjects, objects = [one for one, _ in values], [one for _, one in values]
    keys = keys_of(objects)
    terms.update(zip(keys.tolist(), objects, strict=True))
    return np.column_stack([np.array(subjects, np.int64), keys])


def _text(term: bytes) -> str:
    if not term.startswith(b'"'):
        return ""
    return literal_of(term.decode()).text if b"\\" in term else term[1 : term.rindex(b'"')].decode()


def _words(pairs: Keys, terms: Terms) -> Iterator[tuple[int, bytes]]:
    """One literal for all of a thing's texts, with a space on both sides of every word."""
    keys, positions = np.unique(pairs[:, 1], return_inverse=True)
    folded = [" ".join(words_in(_text(terms[key]))) for key in keys.tolist()]
    rows = zip(pairs[:, 0].tolist(), map(folded.__getitem__, positions.tolist()), strict=True)
    for subject, its in groupby(rows, itemgetter(0)):
        if words := BETWEEN_VALUES.join(sorted(set(map(itemgetter(1), its)) - {""})):
            yield subject, f'" {words} "'.encode()
