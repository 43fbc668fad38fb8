"""Finding records: by reference code first, then by keyword."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from episa.mapping.iris import unit_iri
from episa.records.events import Event
from episa.records.record import Record
from episa.search.snippets import Marked, highlighted, snippet
from episa.search.words import as_code, phrases_in
from episa.store.atlas import reading as atlas
from episa.store.index import Phrase, matching
from episa.store.reading import Snapshot
from episa.store.records import StoredRecord
from episa.store.reviews.claims import Claim
from episa.text import encodable

WAYS = ("any", "code", "keyword")
ORDERS = ("relevance", *atlas.ORDERS)

_LARGEST_NUMBER = 1 << 60


@dataclass(frozen=True)
class Unit:
    key: str
    iri: str
    record: Record
    stored: StoredRecord

    @classmethod
    def of(cls, stored: StoredRecord, snapshot: Snapshot) -> "Unit":
        return cls(stored.key, unit_iri(snapshot.base, stored.key), stored.record(), stored)

    @cached_property
    def claims(self) -> list[Claim]:
        return self.stored.claims()

    @cached_property
    def events(self) -> list[Event]:
        return [claim.event for claim in self.claims if claim.event]

    @property
    def name(self) -> str:
        return self.record.title or self.record.identifier or "Untitled"

    def summary(self) -> dict[str, Any]:
        record = self.record
        return {
            "iri": self.iri,
            "reference_code": record.code,
            "title": record.title,
            "id": record.scoped_id,
            "dates": record.first("Dates"),
            "level": record.first("Description level"),
            "dataset": record.dataset,
        }

    def to_json(self) -> dict[str, Any]:
        events = [claim.event.to_json() | _review_json(claim) for claim in self.claims if claim.event]
        return self.summary() | {
            "source": self.record.place,
            "fields": self.record.to_json(),
            "events": events,
        }


def _review_json(claim: Claim) -> dict[str, Any]:
    return {"review": claim.review.verdict, "flagged": claim.is_flagged} if claim.review else {}


@dataclass(frozen=True)
class Hit:
    unit: Unit
    name: Marked
    field: str
    snippet: Marked

    def to_json(self) -> dict[str, Any]:
        highlights = [list(span) for span in self.snippet.highlights]
        return self.unit.summary() | {
            "field": self.field,
            "snippet": self.snippet.text,
            "highlights": highlights,
        }


@dataclass(frozen=True)
class Results:
    total: int
    hits: list[Hit]

    def to_json(self) -> dict[str, Any]:
        return {"total": self.total, "results": [hit.to_json() for hit in self.hits]}


@dataclass(frozen=True)
class Query:
    """`by` is one of WAYS, and `order` one of ORDERS."""

    text: str
    by: str = "any"
    order: str = "relevance"

    @cached_property
    def phrases(self) -> list[Phrase]:
        return [] if self.by == "code" else phrases_in(self.text)

    def ids(self, snapshot: Snapshot, offset: int = 0, limit: int = _LARGEST_NUMBER) -> tuple[int, list[int]]:
        """How many records match, and one page of them."""
        if not as_code(self.text):
            return 0, []
        code = None if self.by == "keyword" else as_code(self.text)
        offset, limit = min(offset, _LARGEST_NUMBER), min(limit, _LARGEST_NUMBER)
        if self.order == "relevance":
            return snapshot.index.search(code, self.phrases, offset, limit)
        records = matching(code, self.phrases)
        return snapshot.index.count(records), snapshot.atlas.ordered(records, self.order, offset, limit)

    def results(self, snapshot: Snapshot, offset: int, limit: int) -> Results:
        (total, ids), phrases = self.ids(snapshot, offset, limit), self.phrases
        units = (Unit.of(stored, snapshot) for stored in snapshot.records(ids))
        return Results(
            total,
            [Hit(unit, highlighted(unit.name, phrases), *snippet(unit.record, phrases)) for unit in units],
        )


def search(snapshot: Snapshot, text: str, offset: int, limit: int) -> Results:
    return Query(text).results(snapshot, offset, limit)


def units_named(snapshot: Snapshot, name: str) -> list[Unit]:
    """The records with this reference code, ID or IRI. Letter case counts only to choose among several."""
    name = encodable(name).strip()
    prefix = unit_iri(snapshot.base, "")
    if name.startswith(prefix) and (stored := snapshot.record(name.removeprefix(prefix))):
        return [Unit.of(stored, snapshot)]
    units = [Unit.of(stored, snapshot) for stored in snapshot.records(snapshot.index.named(as_code(name)))]
    return [unit for unit in units if unit.record.identifier == name] or units
