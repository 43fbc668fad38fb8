"""How the results divide: by the values of a relation, and over the years."""

from typing import NamedTuple

import numpy as np

from episa.relations.definitions import Facet
from episa.relations.pairs import Mask, distinct
from episa.search.sentences.conditions import Called, Condition, During, Is, Says, parts_of
from episa.store.graph import Literal, Node
from episa.store.relations.reading import NO_YEAR, Related

_YEARS_TO_A_BAR = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 10_000, 100_000)
_MOST_BARS = 12
# A few early or mistyped years should not squeeze the rest into one bar. They share a bar at either end.
_SHARE_OF_OUTLIERS = 0.02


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
    first: int | None
    last: int | None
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
    asked = [one.end for one in parts_of(sentence) if isinstance(one, Says) and one.relation is dated]
    floors = [one.first for one in asked if isinstance(one, During) and one.first is not None]
    ceilings = [one.last for one in asked if isinstance(one, During) and one.last is not None]
    earliest, latest = max([earliest, *floors]), min([latest, *ceilings])
    latest = max(latest, earliest)
    step = next(one for one in _YEARS_TO_A_BAR if latest // one - earliest // one < _MOST_BARS)
    starts = range(earliest - earliest % step, latest + 1, step)

    def bar(start: int | None, end: int | None) -> Bar:
        overlaps = (first <= (NO_YEAR if end is None else end)) & (
            last >= (-NO_YEAR if start is None else start)
        )
        return Bar(start, end, len(distinct(things[overlaps])), Says(dated, During(start, end)))

    before, after = bar(None, starts[0] - 1), bar(starts[-1] + step, None)
    return [
        *([before] if before.results and not floors else []),
        *(bar(start, start + step - 1) for start in starts),
        *([after] if after.results and not ceilings else []),
    ]
