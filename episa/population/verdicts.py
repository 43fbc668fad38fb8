"""What a person can decide about an event, each as the review that results."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from episa.records.events import Event
from episa.records.record import Fields
from episa.store.reviews.claims import Claim
from episa.store.reviews.evidence import is_cited, prose_of
from episa.store.reviews.likeness import likeness
from episa.store.reviews.review import Review, Verdict


@dataclass(frozen=True)
class Case:
    """One claim of a record, or none for an event that is to be added, beside the record's others."""

    fields: Fields
    claims: Sequence[Claim]
    claim: Claim | None = None

    @property
    def token(self) -> str:
        """Names it in a form. That of a new event goes stale with any review, so it cannot be added twice."""
        if self.claim:
            return self.claim.token(self.fields)
        return hashlib.blake2b(repr((self.fields, self.claims)).encode(), digest_size=8).hexdigest()

    def named(self, token: str | None) -> Self | None:
        """The case of this record that has that token, if it still does. With no token, a new event's."""
        cases = (replace(self, claim=claim) for claim in (*self.claims, None))
        return self if token is None else next((case for case in cases if case.token == token), None)

    def accept(self) -> Review | None:
        """For a flagged review, this confirms it, whatever it says."""
        if not self.claim:
            return None
        review = self.claim.review
        if review:
            return self._review(review.verdict, review.event)
        return self._review("accepted", self.claim.shown)

    def reject(self) -> Review | None:
        """Nothing is left of an added event that no extractor found."""
        return self._review("rejected", None) if self._found else None

    def correct(self, event: Event) -> Review:
        if not self._found:
            return self._review("added", event)
        return self._review("accepted" if event == self._found else "corrected", event)

    def undo(self) -> None:
        return None

    @property
    def _found(self) -> Event | None:
        if not self.claim:
            return None
        reviewed = self.claim.review and self.claim.review.found
        return reviewed or next(iter(self.claim.extracted), None)

    def _review(self, verdict: Verdict, event: Event | None) -> Review:
        readings = [one for one in (event, self._found) if one]
        cited = {fact.field for one in readings for fact in one.facts if is_cited(fact)}
        text = {name: self.fields[name] for name in sorted(cited)} or prose_of(self.fields)
        lookalikes = tuple(
            other
            for claim in self.claims
            if claim is not self.claim
            for other in claim.extracted
            if any(likeness(one, other) for one in readings)
        )
        earlier = self.claim and self.claim.review
        return Review(verdict, self._found, event, lookalikes, text, earlier.id if earlier else 0)
