"""One verdict on one event, with all that is needed to apply it after the extractor or the text changes."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from episa.records.events import Event
from episa.records.record import Fields
from episa.store.reviews.evidence import is_cited, moved
from episa.store.reviews.likeness import likeness

Verdict = Literal["accepted", "corrected", "added", "rejected"]


@dataclass(frozen=True)
class Review:
    verdict: Verdict
    # What the extractor had found, unless the event was added.
    found: Event | None
    # What the person says, unless it was rejected.
    event: Event | None
    # The record's other events that were like it, such as a namesake's will. It must not pass to them.
    lookalikes: tuple[Event, ...]
    # The fields that it was read in, as they were then.
    text: Fields
    id: int = 0

    @property
    def readings(self) -> list[Event]:
        """The person's first."""
        return [event for event in (self.event, self.found) if event]

    def changed_fields(self, fields: Fields) -> list[str]:
        """A review is flagged if there are any."""
        return [name for name, values in self.text.items() if fields.get(name, []) != values]

    def moved_to(self, fields: Fields) -> Self:
        """With its evidence where it stands in these fields."""
        if not self.changed_fields(fields):
            return self
        found, event = (one and moved(one, self.text, fields) for one in (self.found, self.event))
        lookalikes = tuple(moved(one, self.text, fields) for one in self.lookalikes)
        return replace(self, found=found, event=event, lookalikes=lookalikes)

    def upheld_in(self, fields: Fields) -> Event | None:
        """What the graph is to say: the facts whose words are still there, if the subject's are."""
        if not self.event:
            return None
        now = moved(self.event, self.text, fields)
        gone = [new for old, new in zip(self.event.facts, now.facts, strict=True) if old.field != new.field]
        if gone and (any(fact.role == "subject" for fact in gone) or not any(map(is_cited, now.facts))):
            return None
        return Event(now.kind, tuple(fact for fact in now.facts if fact not in gone))

    def hold_on(self, extracted: Event) -> float:
        """How sure it is that this is the event that was reviewed; 0 if it is not."""
        own = max(likeness(reading, extracted) for reading in self.readings)
        return own if own and all(likeness(other, extracted) < own for other in self.lookalikes) else 0

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "found": self.found and self.found.to_json(),
            "event": self.event and self.event.to_json(),
            "lookalikes": [event.to_json() for event in self.lookalikes],
            "text": self.text,
        }

    @classmethod
    def from_json(cls, id_: int, saved: dict[str, Any]) -> Self:
        found, event = (saved[name] and Event.from_json(saved[name]) for name in ("found", "event"))
        lookalikes = tuple(map(Event.from_json, saved["lookalikes"]))
        return cls(saved["verdict"], found, event, lookalikes, saved["text"], id_)
