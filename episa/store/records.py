"""A record as the store holds it."""

import json
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from episa.records.events import Event
from episa.records.record import Record

compact_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode


class StoredRecord(NamedTuple):
    """Still as JSON, which is cheap to send to a worker."""

    id: int
    key: str
    dataset: str
    source: str
    line: int
    fields_json: str
    extractor: str | None
    events_json: str | None

    def record(self) -> Record:
        return Record(json.loads(self.fields_json), self.dataset, self.source, self.line)

    def events(self) -> list[Event]:
        return [Event.from_json(event) for event in json.loads(self.events_json or "[]")]


def select_records(
    connection: sqlite3.Connection, where: str, parameters: Iterable[object]
) -> list[StoredRecord]:
    rows = connection.execute(
        "SELECT id, key, dataset, source, line, fields, extractor, events "
        f"FROM records LEFT JOIN events ON record = id WHERE {where}",
        tuple(parameters),
    )
    return list(map(StoredRecord._make, rows))
