"""A record's extracted events and its reviews, paired. The graph's events are a function of the two."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from episa.records.events import Event
from episa.records.record import Fields
from episa.store.reviews.review import Review


@dataclass(frozen=True)
class Claim:
    """An extracted event, a review, or both."""

    # Two only if a review changed the kind, and the extractor now finds both kinds.
    extracted: tuple[Event, ...]
    # With its evidence moved to where it now stands.
    review: Review | None
    # What the graph has of it.
    event: Event | None
    changed_fields: tuple[str, ...] = ()

    @property
    def shown(self) -> Event:
        return self.review.readings[0] if self.review else self.extracted[0]

    @property
    def is_flagged(self) -> bool:
        return bool(self.changed_fields)

    def token(self, fields: Fields) -> str:
        """Names it in a form. Once the event, its review or its text is different, the name finds nothing."""
        cited = (fact.field for fact in self.shown.facts)
        text = [fields.get(name) for name in sorted({*self.changed_fields, *cited})]
        return hashlib.blake2b(repr((self, text)).encode(), digest_size=8).hexdigest()


def claims_of(fields: Fields, extracted: Sequence[Event], reviews: Sequence[Review]) -> list[Claim]:
    """In the extractor's order, so that accepting an event changes no IRI; then those that it lacks."""
    current = [review.moved_to(fields) for review in reviews]
    owners = _owners(extracted, current)
    reviewed = {
        number: Claim(
            tuple(event for at, event in enumerate(extracted) if owners.get(at) == number),
            current[number],
            review.upheld_in(fields),
            tuple(review.changed_fields(fields)),
        )
        for number, review in enumerate(reviews)
    }
    claims = []
    for at, event in enumerate(extracted):
        if at not in owners:
            claims.append(Claim((event,), None, event))
        elif owners[at] in reviewed:
            claims.append(reviewed.pop(owners[at]))
    return [*claims, *reviewed.values()]


def _owners(extracted: Sequence[Event], reviews: Sequence[Review]) -> dict[int, int]:
    """Each event's review, by position. The surest pairs go first, and a review has one event of a kind."""
    owners: dict[int, int] = {}
    served: set[tuple[int, str]] = set()

    def open_pairs() -> Iterator[tuple[int, int]]:
        for at, event in enumerate(extracted):
            numbers = () if at in owners else range(len(reviews))
            yield from ((at, number) for number in numbers if (number, event.kind) not in served)

    def pair(candidates: Iterable[tuple[int, int]]) -> None:
        for at, number in candidates:
            if at not in owners and (number, extracted[at].kind) not in served:
                owners[at] = number
                served.add((number, extracted[at].kind))

    # Nearly always this settles them all, which spares a list of 300 testators 90,000 comparisons.
    pair((at, number) for at, number in open_pairs() if extracted[at] == reviews[number].found)
    holds = [(-reviews[number].hold_on(extracted[at]), at, number) for at, number in open_pairs()]
    pair((at, number) for hold, at, number in sorted(holds) if hold)
    return owners
