"""Whether two readings of one text are of the same event, though one has a fact more or a fuller name."""

import re
from functools import lru_cache

from episa.records.events import Event, Fact
from episa.store.reviews.evidence import is_cited
from episa.text import fold

_WORD = re.compile(r"[^\W_]+")


def likeness(one: Event, other: Event) -> float:
    """0 for different events, and up to 1 for the same facts from the same words."""
    if one.kind != other.kind or _are_told_apart(one, other):
        return 0
    pairs = ((one, other), (other, one))
    scores = [
        max((_agreement(fact, counterpart) for counterpart in second.facts), default=0)
        for first, second in pairs
        for fact in first.facts
    ]
    if not any(scores) and {fact.role for fact in one.facts} & {fact.role for fact in other.facts}:
        return 0
    # Readings with no role in common do not contradict each other, and so score a little.
    return (sum(scores) + 0.1) / (len(scores) + 0.1)


def _are_told_apart(one: Event, other: Event) -> bool:
    """Children share their parents and transfers their holders, so only some roles say which event it is."""
    roles = {"subject", "spouse"} if one.kind == "marriage" else {"subject"}
    if not any(fact.role in roles for fact in (*one.facts, *other.facts)):
        roles = {"date"}
    # A name that is not in the text may be one whose spelling has since been mended.
    named = (
        [fact for fact in event.facts if fact.role in roles and is_cited(fact)] for event in (one, other)
    )
    fewer, more = sorted(named, key=len)
    return not all(any(_agreement(fact, counterpart) for counterpart in more) for fact in fewer)


def _agreement(one: Fact, other: Fact) -> float:
    overlaps = (
        is_cited(one)
        and (one.field, one.index) == (other.field, other.index)
        and one.start < other.end
        and other.start < one.end
    )
    words, others = _words(one.value), _words(other.value)
    is_alike = words <= others or others <= words
    if not overlaps and not (is_alike and _may_swap(one.role, other.role)):
        return 0
    return (2 * overlaps + is_alike + (words == others) + (one.role == other.role)) / 5


def _may_swap(role: str, other: str) -> bool:
    return role == other or {role, other} == {"subject", "spouse"}


@lru_cache(maxsize=4096)
def _words(value: str) -> frozenset[str]:
    return frozenset(_WORD.findall(fold(value)))
