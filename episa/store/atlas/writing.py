"""Keeping the atlas in step with a run, from the very triples that the graph is given."""

import json
import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any

from episa.ontology.terms import TYPE, XSD, code_of, holds_a_value
from episa.store.atlas import texts, things
from episa.store.atlas.listing import Listing
from episa.store.lines import Columns

VERSION = 3

_TYPE = f"<{TYPE}>".encode()
# Made from a date's text, which is indexed itself.
_BOUND_OF_A_DATE = f"^^<{XSD}dateTime>".encode()
_QUOTE = ord('"')
_TABLE_FOR_CLASS = {"E41": "names", "E33_E41": "names", "E82": "names", "E53": "places"}
LEADS_DOWN = {"P106": True, "P46": True, "P106i": False, "P46i": False}


def stamp(settings: Mapping[str, Any]) -> str:
    """An older episa that writes to the store leaves the atlas behind, but it changes the derivation."""
    return f"{VERSION} {settings.get('derivation')}"


def create(connection: sqlite3.Connection) -> None:
    """Empty tables, in place of any that are there."""
    script = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
    for table in re.findall(r"CREATE TABLE (\w+)", script):
        connection.execute(f"DROP TABLE IF EXISTS {table}")
    for statement in script.split(";\n"):
        connection.execute(statement)
    for table in texts.TABLES:
        texts.create(connection, table)
    things.create(connection)


class AtlasWriter:
    def __init__(self, connection: sqlite3.Connection, base: str) -> None:
        self._db = connection
        self._unit = re.compile(f"<{re.escape(base)}unit/([^/>]+)>".encode())
        self._texts = {table: texts.TextWriter(connection, table) for table in texts.TABLES}
        self._census: Counter[tuple[bool, str]] = Counter()
        self._years: Counter[tuple[str, int]] = Counter()

    def note_triples(self, triples: Columns, change: int) -> None:
        """`change` is 1 or -1. A name's class and its label come together, as every rule writes them."""
        counts = Counter(triples.properties)
        naming = {one for one in counts if holds_a_value(one[1:-1].decode())}
        # All of a run's triples pass through this loop, so it makes no object that it can do without.
        literals = []
        labels: dict[bytes, bytes] = {}
        instances: defaultdict[bytes, list[bytes]] = defaultdict(list)
        for subject, property_, object_ in zip(*triples, strict=True):
            if property_ == _TYPE:
                instances[object_].append(subject)
            elif object_[0] == _QUOTE and not object_.endswith(_BOUND_OF_A_DATE):
                literals.append(object_)
                if property_ in naming:
                    labels[subject] = object_
        for property_, count in counts.items():
            self._census[False, property_[1:-1].decode()] += change * count
            if _code(property_) in LEADS_DOWN:
                self._note_parts(triples, property_, change)
        for object_, count in Counter(literals).items():
            self._texts["literals"].changes[object_, b""] += change * count
        for object_, subjects in instances.items():
            if object_.startswith(b"<"):
                self._note_instances(object_, subjects, labels, change)
        for writer in self._texts.values():
            writer.relieve_memory()

    def add(self, listings: Iterable[Listing]) -> None:
        rows = []
        for listing in listings:
            self._years.update(listing.years)
            rows.append((*listing[:-1], json.dumps(listing.years)))
        self._db.executemany("INSERT INTO listing VALUES (?, ?, ?, ?, ?, ?)", rows)

    def remove(self, record: int) -> None:
        for (years,) in self._db.execute("DELETE FROM listing WHERE record = ? RETURNING years", (record,)):
            self._years.subtract((kind, year) for kind, year in json.loads(years))

    def save_census(self) -> None:
        self._count("census", ("is_class", "iri"), self._census)
        self._census.clear()

    def save(self) -> None:
        self.save_census()
        self._count("years", ("kind", "year"), self._years)
        self._years.clear()
        for writer in self._texts.values():
            writer.save()

    def _note_instances(
        self, class_: bytes, subjects: list[bytes], labels: dict[bytes, bytes], change: int
    ) -> None:
        self._census[True, class_[1:-1].decode()] += change * len(subjects)
        if table := _TABLE_FOR_CLASS.get(_code(class_)):
            for subject in filter(labels.__contains__, subjects):
                self._texts[table].changes[labels[subject], subject[1:-1]] += change

    def _note_parts(self, triples: Columns, property_: bytes, change: int) -> None:
        links: Counter[tuple[str, str]] = Counter()
        for at in compress(range(len(triples.properties)), map(property_.__eq__, triples.properties)):
            start, end = self._unit.match(triples.subjects[at]), self._unit.match(triples.objects[at])
            if start and end:
                parent, child = (start, end) if LEADS_DOWN[_code(property_)] else (end, start)
                links[parent[1].decode(), child[1].decode()] += change
        self._count("parts", ("parent", "child"), links)

    def _count(self, table: str, key: tuple[str, str], changes: Mapping[Any, int]) -> None:
        self._db.executemany(
            f"INSERT INTO {table} VALUES (?, ?, ?) ON CONFLICT ({key[0]}, {key[1]}) "
            "DO UPDATE SET count = count + excluded.count",
            ((*values, change) for values, change in changes.items() if change),
        )
        self._db.executemany(
            f"DELETE FROM {table} WHERE {key[0]} = ? AND {key[1]} = ? AND count <= 0",
            (values for values, change in changes.items() if change < 0),
        )


@cache
def _code(term: bytes) -> str:
    return code_of(term[1:-1].decode()) or ""
