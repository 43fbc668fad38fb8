"""Which of an event's facts the rules have no place for."""

from dataclasses import replace
from datetime import date, timedelta

from episa.mapping.mapper import Mapper
from episa.records.events import Event, Fact
from episa.records.record import Record

_FIRST_TRACER = date(1111, 1, 1)


def unmapped_facts(mapper: Mapper, record: Record, event: Event) -> list[Fact]:
    """Found by mapping it, since a rule can read a role and yet assert nothing of it.

    Each value gives way to a date of its own, which is still recognisable after `begin` or `end`.
    """
    tracers = [str(_FIRST_TRACER + timedelta(days)) for days in range(len(event.facts))]
    traced = (replace(fact, value=day, text=day) for fact, day in zip(event.facts, tracers, strict=True))
    mapped = mapper.map("traced", record, [Event(event.kind, tuple(traced))])
    waiting = (text for one in mapped.waiting for text in (*one.triples, *one.asks))
    output = "".join([*mapped.owned, *mapped.shared, *waiting])
    return [fact for fact, day in zip(event.facts, tracers, strict=True) if f'"{day}' not in output]
