"""Which of the records' values no rule takes to the graph."""

from collections import Counter
from collections.abc import Iterator

from episa.mapping.hierarchy import stated_parents
from episa.mapping.mapper import Firing
from episa.mapping.model import Kind, Node, Rule, Variable
from episa.mapping.ruleset import RuleSet
from episa.records.events import Event
from episa.records.fields import heading_key
from episa.records.record import Record


class Coverage:
    """A rule may read a field and yet write nothing of it, so this goes by what stood of each firing."""

    def __init__(self, rules: RuleSet) -> None:
        self._rules = rules.rules
        self._written: dict[frozenset[Node], list[int]] = {}
        self.values = 0
        # For each field, how many values are not mapped, and a record that has one.
        self.unmapped: Counter[str] = Counter()
        self.examples: dict[str, Record] = {}

    def note(self, record: Record, events: list[Event], firings: list[Firing]) -> None:
        for name in self._unmapped_in(record, events, firings):
            self.unmapped[name] += 1
            self.examples.setdefault(name, record)
        self.values += sum(map(len, record.fields.values())) + sum(len(event.facts) for event in events)

    def _unmapped_in(self, record: Record, events: list[Event], firings: list[Firing]) -> Iterator[str]:
        """The field of each such value, or a name such as `baptism: godfather` for an event's role."""
        by_field: dict[str, set[str | None]] = {}
        of_events: set[str | None] = set()
        for firing in (one for one in firings if one.outcome != "empty"):
            rule = self._rules[firing.rule]
            values = {firing.row[at] for at in self._positions(rule, firing.standing)}
            # The recipient of a baptism is its subject too.
            if rule.trigger.kinds or rule.trigger.name == "Recipient":
                of_events |= values
            for name in _fields_read(rule, firing):
                by_field.setdefault(name, set()).update(values)
        for name, values_held in record.fields.items():
            taken = by_field.get(name) or set().union(
                *(its for one, its in by_field.items() if heading_key(one) == heading_key(name))
            )
            for value in values_held:
                if value not in taken and not _is_taken_otherwise(record, name, value, taken):
                    yield name
        for event in events:
            for fact in event.facts:
                if fact.value not in of_events and fact.text not in of_events:
                    yield f"{event.kind}: {fact.role.replace('_', ' ')}"

    def _positions(self, rule: Rule, standing: frozenset[Node]) -> list[int]:
        """Those of the left side's variables that are written, or sought."""
        if standing not in self._written:
            sources = (
                rule.inputs[one.input]
                for one in standing
                if one.input is not None and one.kind is not Kind.KEYED
            )
            self._written[standing] = [one.position for one in sources if isinstance(one, Variable)]
        return self._written[standing]


def _fields_read(rule: Rule, firing: Firing) -> tuple[str, ...]:
    trigger = rule.trigger
    if trigger.name == "Other field":
        return (firing.row[0] or "",)
    if trigger.is_whole_record or trigger.name.startswith("Authority for"):
        return "Reference code", "ID", "Authorized name"
    return trigger.reads


def _is_taken_otherwise(record: Record, name: str, value: str, taken: set[str | None]) -> bool:
    """An ID is written with its scope. A parent is sought by several leads, unless it stands for none."""
    if name == "Parent":
        return bool(taken) or value not in stated_parents(record)
    return record.scoped(value) in taken
