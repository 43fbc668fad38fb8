"""The stretches of a record's text that state an event, cut where each fact's words start and end."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from episa.records.events import Event, Fact
from episa.records.record import Fields
from episa.search.snippets import Marked

_MARGIN = 120


class Piece(NamedTuple):
    """`ending` has the roles whose words end here. Two facts can overlap, or have the same words."""

    text: str
    is_marked: bool = False
    ending: tuple[str, ...] = ()


def excerpts(event: Event, fields: Fields) -> Iterator[tuple[str, list[Piece]]]:
    """Each with its field's name."""
    for name, values in fields.items():
        for index, text in enumerate(values):
            if facts := [fact for fact in event.facts if (fact.field, fact.index) == (name, index)]:
                yield name, list(_pieces(text, facts))


def _pieces(text: str, facts: Sequence[Fact]) -> Iterator[Piece]:
    stretches = Marked.of(text, (_with_margins(text, fact) for fact in facts)).highlights
    edges = {edge for fact in facts for edge in (fact.start, fact.end)}
    for first, last in stretches:
        if first:
            yield Piece(" … ")
        for start, end in pairwise(sorted({first, last, *(edge for edge in edges if first < edge < last)})):
            over = [fact for fact in facts if fact.start <= start and end <= fact.end]
            yield Piece(text[start:end], bool(over), tuple(fact.role for fact in over if fact.end == end))
    if stretches[-1][1] < len(text):
        yield Piece(" …")


def _with_margins(text: str, fact: Fact) -> tuple[int, int]:
    """Out to whole words."""
    start, end = max(fact.start - _MARGIN, 0), min(fact.end + _MARGIN, len(text))
    if start:
        start = text.find(" ", start, fact.start) + 1 or start
    if end < len(text) and (space := text.rfind(" ", fact.end, end)) > 0:
        end = space
    return start, end
