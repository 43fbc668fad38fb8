"""How the results divide: by the values of a relation, and over the years."""

from typing import NamedTuple

import numpy as np

from episa.relations.definitions import Facet
from episa.relations.pairs import Mask, distinct
from episa.search.sentences.conditions import Called, Condition, During, Is, Says, parts_of
from episa.store.graph import Literal, Node
from episa.store.relations.reading import NO_YEAR, Related

_YEARS_TO_A_BAR = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 10**9)
_MOST_BARS = 14
# A mistyped year should not squeeze the centuries that matter into one bar.
_SHARE_OF_OUTLIERS = 0.001


class Value(NamedTuple):
    """Adding `condition` to the sentence leaves `results` of them."""

    node: Node
    results: int
    condition: Says


class Division(NamedTuple):
    facet: Facet
    values: list[Value]
    has_more: bool


class Bar(NamedTuple):
    first: int
    last: int
    results: int
    condition: Says


def divide(related: Related, results: Mask, facet: Facet, most: int) -> Division:
    """The commonest values first."""
    relation = related.definitions.relations[facet.relation]
    ends = related.objects(relation.name)[results[related.subjects(relation.name)]]
    for piece, wanted in (facet.only, True), (facet.without, False):
        if piece:
            ends = ends[related.mask(related.subjects(f"@{piece}"))[ends] == wanted]
    numbers, counts = np.unique(ends, return_counts=True)
    values = []
    for at in np.argsort(-counts, kind="stable")[:most]:
        node = related.node(numbers[at])
        end = Called(node.text) if isinstance(node, Literal) else Is(node)
        values.append(Value(node, int(counts[at]), Says(relation, end)))
    return Division(facet, values, len(numbers) > most)


def histogram(related: Related, results: Mask, sentence: Condition | None) -> list[Bar]:
    """A result counts in each bar that one of its dates overlaps."""
    dated, (firsts, lasts) = related.definitions.relations["dated"], related.years()
    things, spans = related.subjects(dated.name), related.objects(dated.name)
    is_shown = results[things] & (firsts[spans] != NO_YEAR)
    things, first, last = things[is_shown], firsts[spans[is_shown]], lasts[spans[is_shown]]
    if not len(things):
        return []
    margin = int(len(things) * _SHARE_OF_OUTLIERS)
    earliest, latest = int(np.sort(first)[margin]), int(np.sort(last)[-1 - margin])
    # Results run on beyond the years that were asked for, but the next choice lies within those.
    for part in parts_of(sentence):
        if isinstance(part, Says) and part.relation is dated and isinstance(part.end, During):
            earliest = earliest if part.end.first is None else max(earliest, part.end.first)
            latest = latest if part.end.last is None else min(latest, part.end.last)
    step = next(one for one in _YEARS_TO_A_BAR if latest // one - earliest // one < _MOST_BARS)
    starts = range(earliest - earliest % step, latest + 1, step)
    overlaps = (things[(first < start + step) & (last >= start)] for start in starts)
    return [
        Bar(start, start + step - 1, len(distinct(its)), Says(dated, During(start, start + step - 1)))
        for start, its in zip(starts, overlaps, strict=True)
    ]
