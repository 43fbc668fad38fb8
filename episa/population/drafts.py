"""An event as a person types it, checked and turned into facts with their evidence."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from episa.extraction.values import plain_value
from episa.records.dates import iso_date
from episa.records.events import Event, EventSchema, Fact
from episa.records.record import Fields
from episa.store.reviews.evidence import typed_fact
from episa.text import translatable

_LONGEST_VALUE = 500
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_NOT_A_DATE = translatable(
    "“%(value)s” is not a date. Write it as 1812-02-10, 1812-02, 1812 or 10 de Fevereiro de 1812."
)


class Row(NamedTuple):
    role: str
    value: str


@dataclass(frozen=True)
class Draft:
    """A row with no value is no fact."""

    kind: str
    rows: Sequence[Row]

    @classmethod
    def of(cls, event: Event) -> Self:
        return cls(event.kind, [Row(fact.role, fact.value) for fact in event.facts])

    def errors(self, schema: EventSchema, say: Callable[[str], str] = str) -> dict[int | None, str]:
        """By row, with None for the event as a whole."""
        found: dict[int | None, str] = {}
        if self.kind not in schema.kinds:
            found[None] = say("Choose the kind of event.")
        elif not any(plain_value(row.value) for row in self.rows):
            found[None] = say("Give the event at least one fact. To take an event out, reject it.")
        for number, (role, typed) in enumerate(self.rows):
            if not (value := plain_value(typed)):
                continue
            if role not in schema.roles:
                found[number] = say("Choose the role of this fact.")
            elif len(value) > _LONGEST_VALUE:
                found[number] = say("Shorten this to %(most)s characters or fewer.") % {
                    "most": _LONGEST_VALUE
                }
            elif _CONTROL.search(value):
                found[number] = say("This has an invisible control character. Type it again.")
            elif schema.roles[role] == "date" and not iso_date(value):
                found[number] = say(_NOT_A_DATE) % {"value": value}
        return found

    def event(self, schema: EventSchema, fields: Fields, earlier: Sequence[Fact]) -> Event:
        """Of a draft with no errors. A value that was among the `earlier` facts keeps its evidence."""
        wanted: dict[Row, str] = {}
        for role, typed in self.rows:
            if written := plain_value(typed):
                date = iso_date(written) if schema.roles[role] == "date" else None
                wanted.setdefault(Row(role, date or written), written)
        facts = {row: fact for fact in earlier if (row := Row(fact.role, fact.value)) in wanted}
        spare = {fact.value: fact for fact in earlier if fact not in facts.values()}
        for row, written in wanted.items():
            if row not in facts and row.value in spare:
                facts[row] = replace(spare.pop(row.value), role=row.role)
            elif row not in facts:
                facts[row] = typed_fact(*row, written, fields, list(facts.values()))
        return Event(self.kind, tuple(facts[row] for row in wanted))
