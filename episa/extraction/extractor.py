"""From records to events."""

from collections.abc import Iterable, Sequence

from episa.extraction.clauses import clause_events
from episa.extraction.collector import collector_paused
from episa.extraction.grammar import Grammar
from episa.extraction.model import Model
from episa.extraction.reading import personal_events
from episa.extraction.text import Cutting, Text
from episa.records.events import Event
from episa.records.record import Record


class Extractor:
    def __init__(self, model: Model | None = None) -> None:
        model = model or Model.load()
        self.gate = model.gate
        self._grammar = Grammar(model.patterns)
        self._cutting = Cutting(self._grammar)

    def extract(self, records: Sequence[Record]) -> list[list[Event]]:
        """Each record's events. They depend on that record alone. An authority record has none."""
        with collector_paused():
            passed = zip(records, self.gate.kinds_for(records), strict=True)
            return [[] if one.is_authority else self.match(one, kinds) for one, kinds in passed]

    def match(self, record: Record, kinds: Iterable[str]) -> list[Event]:
        """What the patterns of these kinds find, whatever the gate would say."""
        chosen = [self._grammar.kinds[name] for name in kinds]
        if not chosen:
            return []
        text = Text(record, self._cutting)
        events = personal_events(text, [kind for kind in chosen if not kind.one_event_per])
        return events + [
            event for kind in chosen if kind.one_event_per for event in clause_events(text, kind)
        ]
