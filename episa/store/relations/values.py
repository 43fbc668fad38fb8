"""What is kept of a path's end: a year, the words, a yes, a dataset, or the end itself."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from episa.ontology.terms import XSD
from episa.relations.paths import Path
from episa.store.atlas.texts import literal_of
from episa.store.graph import Literal, written
from episa.store.relations.keys import Keys, keys_of
from episa.text import words_in

# SPARQL's REPLACE reads it alike, and leaves a number of any other length as it is.
YEAR = "^[^0-9-]*(-?[0-9]{3,4})([^0-9].*)?$"
YES = written(Literal("true", XSD + "boolean"))
BETWEEN_TEXTS = " ¶ "

_YEAR = re.compile(rf"{YEAR}|([-+]?[0-9]{{1,9}})$")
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
    """New values are added to `terms`."""
    if kind == "years":
        years = {key: _YEAR.match(_text(terms[key])) for key in set(pairs[:, 1].tolist())}
        found = {(span, int(year[1] or year[3])) for span, key in pairs.tolist() if (year := years[key])}
        return np.array(list(found), np.int64).reshape(-1, 2)
    if kind not in ("first", "yes", "words", "dataset"):
        return pairs
    ends: defaultdict[int, list[bytes]] = defaultdict(list)
    for subject, end in zip(*pairs.T.tolist(), strict=True):
        ends[subject].append(terms[end])
    values: Iterable[tuple[int, bytes]]
    if kind == "first":
        values = ((subject, min(its, key=lambda term: (len(term), term))) for subject, its in ends.items())
    elif kind == "yes":
        values = ((subject, YES) for subject in ends)
    elif kind == "dataset":
        values = ((one, written(Literal(name))) for one, its in ends.items() for name in datasets_of(*its))
    else:
        values = _words(ends)
    subjects, objects = list(zip(*values, strict=True)) or ((), ())
    keys = keys_of(objects)
    terms.update(zip(keys.tolist(), objects, strict=True))
    return np.column_stack([np.array(subjects, np.int64), keys])


def _text(term: bytes) -> str:
    return literal_of(term.decode()).text if term.startswith(b'"') else ""


def _words(texts: dict[int, list[bytes]]) -> Iterable[tuple[int, bytes]]:
    """One literal for all of a thing's texts, with a space on both sides of every word."""
    folded = {term: " ".join(words_in(_text(term))) for term in set().union(*texts.values())}
    for subject, terms in texts.items():
        if words := BETWEEN_TEXTS.join(sorted(set(map(folded.__getitem__, terms)) - {""})):
            yield subject, f'" {words} "'.encode()
