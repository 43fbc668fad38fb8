"""From records to events."""

from collections.abc import Iterable, Sequence

from episa.extraction.grammar import Grammar, Kind
from episa.extraction.model import Model
from episa.extraction.names import is_same_name
from episa.extraction.parser import Parser
from episa.extraction.passages import Passage, passages
from episa.extraction.reading import Reading
from episa.records.events import Event
from episa.records.record import Record


class Extractor:
    def __init__(self, model: Model | None = None) -> None:
        model = model or Model.load()
        self.gate = model.gate
        self._grammar = Grammar(model.patterns)
        self._parser = Parser(self._grammar)

    def extract(self, records: Sequence[Record]) -> list[list[Event]]:
        """Each record's events. They depend on that record alone. An authority record has none."""
        return [
            [] if record.is_authority else self.match(record, self.gate.kinds_for(record))
            for record in records
        ]

    def match(self, record: Record, kinds: Iterable[str]) -> list[Event]:
        """What the patterns of these kinds find, whatever the gate would say."""
        cut: dict[str, list[Passage]] = {}
        events = [event for name in kinds for event in self._read(record, self._grammar.kinds[name], cut)]
        return [event for event in events if not self._is_absorbed(event, events)]

    def _read(self, record: Record, kind: Kind, cut: dict[str, list[Passage]]) -> list[Event]:
        for field in kind.fields:
            if field not in cut:
                cut[field] = [
                    passage
                    for index, text in enumerate(record.fields.get(field, ()))
                    for passage in passages(field, index, text, self._grammar.alphabet)
                ]
        parsed = [
            (passage, self._parser.hits(passage, kind)) for field in kind.fields for passage in cut[field]
        ]
        return Reading(self._grammar, kind, parsed).events()

    def _is_absorbed(self, event: Event, events: list[Event]) -> bool:
        """A birth is part of the same person's baptism, not a second event."""
        stronger = self._grammar.kinds[event.kind].yields_to
        return bool(stronger) and any(
            other.kind in stronger and _same_subject(event, other) for other in events
        )


def _same_subject(one: Event, other: Event) -> bool:
    names = [event.facts[0].value for event in (one, other) if event.facts[0].role == "subject"]
    return len(names) < 2 or is_same_name(*names)
