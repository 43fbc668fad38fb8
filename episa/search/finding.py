"""The search: records by reference code first, then by keyword, and then imported individuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from episa.search.individuals import Explorer, Link
from episa.search.snippets import Marked, highlighted, snippet, stretch_with
from episa.search.units import Unit
from episa.search.words import as_code, phrases_in
from episa.store.atlas import reading as atlas
from episa.store.graph import Literal
from episa.store.index import Phrase, matching
from episa.store.reading import Snapshot

WAYS = ("any", "code", "keyword")
ORDERS = ("relevance", *atlas.ORDERS)

_LARGEST_NUMBER = 1 << 60


@dataclass(frozen=True)
class Hit:
    unit: Unit
    name: Marked
    field: str
    snippet: Marked

    def to_json(self) -> dict[str, Any]:
        return self.unit.summary() | _snippet_json(self.field, self.snippet)


@dataclass(frozen=True)
class ImportedHit:
    """`field` is a property's name, or empty if only the individual's name matches."""

    link: Link
    dataset: str
    name: Marked
    field: str
    snippet: Marked

    def to_json(self) -> dict[str, Any]:
        link, unknown = self.link, dict.fromkeys(("reference_code", "id", "dates", "level"))
        summary = {"iri": link.iri, "title": link.name, "class": link.kind, "dataset": self.dataset}
        return summary | unknown | _snippet_json(self.field, self.snippet)


def _snippet_json(field: str, text: Marked) -> dict[str, Any]:
    return {"field": field, "snippet": text.text, "highlights": [list(span) for span in text.highlights]}


@dataclass(frozen=True)
class Results:
    """`total` counts the imported individuals too."""

    total: int
    imported_total: int
    hits: list[Hit]
    imported: list[ImportedHit]

    def to_json(self) -> dict[str, Any]:
        return {
            "total": self.total,
            "results": [hit.to_json() for hit in self.hits] + [hit.to_json() for hit in self.imported],
        }


@dataclass(frozen=True)
class Query:
    """`by` is one of WAYS, and `order` one of ORDERS."""

    text: str
    by: str = "any"
    order: str = "relevance"
    dataset: str | None = None

    @cached_property
    def phrases(self) -> list[Phrase]:
        return [] if self.by == "code" else phrases_in(self.text)

    def ids(self, snapshot: Snapshot, offset: int = 0, limit: int = _LARGEST_NUMBER) -> tuple[int, list[int]]:
        """How many records match, and one page of them."""
        if not as_code(self.text):
            return 0, []
        code = None if self.by == "keyword" else as_code(self.text)
        if self.order == "relevance":
            return snapshot.index.search(code, self.phrases, self.dataset, offset, limit)
        records = matching(code, self.phrases, self.dataset)
        return snapshot.index.count(records), snapshot.atlas.ordered(records, self.order, offset, limit)

    def imported(
        self, explorer: Explorer, offset: int = 0, limit: int = _LARGEST_NUMBER
    ) -> tuple[int, list[ImportedHit]]:
        """How many imported individuals match, and one page of them, always by relevance."""
        if not (self.phrases and explorer.snapshot.imports.all()):
            return 0, []
        total, found = explorer.snapshot.atlas.things.search(self.phrases, self.dataset, offset, limit)
        return total, [_imported_hit(explorer, *pair, self.phrases) for pair in found]

    def results(self, explorer: Explorer, offset: int, limit: int) -> Results:
        snapshot, offset, limit = explorer.snapshot, min(offset, _LARGEST_NUMBER), min(limit, _LARGEST_NUMBER)
        (records, ids), phrases = self.ids(snapshot, offset, limit), self.phrases
        units = (Unit.of(stored, snapshot) for stored in snapshot.records(ids))
        hits = [Hit(unit, highlighted(unit.name, phrases), *snippet(unit.record, phrases)) for unit in units]
        others, imported = self.imported(explorer, max(offset - records, 0), limit - len(hits))
        return Results(records + others, others, hits, imported)


def _imported_hit(explorer: Explorer, iri: str, dataset: str, phrases: Sequence[Phrase]) -> ImportedHit:
    link = explorer.link_to(iri)
    stretches = (
        (explorer.term_name(property_), stretch_with(node.text, phrases))
        for property_, nodes in explorer.links.of(iri).at_hand.items()
        for node in nodes
        if isinstance(node, Literal) and node.text != link.name
    )
    name = stretch_with(link.name, phrases)
    return ImportedHit(
        link, dataset, name, *next((one for one in stretches if one[1].highlights), ("", name))
    )


def search(snapshot: Snapshot, text: str, offset: int, limit: int, dataset: str | None = None) -> Results:
    return Query(text, dataset=dataset).results(Explorer(snapshot), offset, limit)
