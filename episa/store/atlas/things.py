"""The keyword index of imported individuals. Like a record's title, their names count most."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby

from episa.ontology.terms import NAMING_CODES, code_of, holds_a_value, plain_name
from episa.store.atlas.texts import literal_of
from episa.store.database import scalar
from episa.store.imports.table import Imports
from episa.store.index import Phrase, expression_for
from episa.text import BETWEEN_VALUES, words_in

_Said = list[tuple[str, str]]


def create(connection: sqlite3.Connection) -> None:
    connection.execute("DROP TABLE IF EXISTS things")
    connection.execute(
        "CREATE VIRTUAL TABLE things USING fts5 "
        "(name, body, dataset UNINDEXED, iri UNINDEXED, tokenize = 'ascii')"
    )


def add(connection: sqlite3.Connection, imports: Imports, dataset: str) -> None:
    # CRM keeps a thing's title and names on individuals of their own, so those are gathered first.
    connection.execute("CREATE TEMP TABLE own_names (subject TEXT PRIMARY KEY, words TEXT) WITHOUT ROWID")
    names = ((subject, _words(said, True)) for subject, said in _subjects(imports, dataset))
    connection.executemany("INSERT INTO own_names VALUES (?, ?)", (pair for pair in names if pair[1]))

    def row(subject: str, said: _Said) -> tuple[str, ...]:
        namers = (
            one for property_, one in said if code_of(property_) in NAMING_CODES or holds_a_value(property_)
        )
        found = (
            scalar(connection, "SELECT words FROM own_names WHERE subject = ?", one)
            for one in (subject, *namers)
        )
        own = plain_name(subject[1:-1])
        local = (" ".join(words_in(one)) for one in dict.fromkeys((own, own.replace(" ", ""))))
        return (
            BETWEEN_VALUES.join(filter(None, (*found, *local))),
            _words(said, False),
            dataset,
            subject[1:-1],
        )

    rows = (row(*pair) for pair in _subjects(imports, dataset) if pair[0].startswith("<"))
    connection.executemany("INSERT INTO things VALUES (?, ?, ?, ?)", rows)
    connection.execute("DROP TABLE own_names")


def remove(connection: sqlite3.Connection, dataset: str) -> None:
    connection.execute("DELETE FROM things WHERE dataset = ?", (dataset,))


def _subjects(imports: Imports, dataset: str) -> Iterator[tuple[str, _Said]]:
    """Each with its (property's IRI, object as N-Triples writes it)."""
    for piece in imports.pieces(dataset):
        triples = (line.split(" ", 2) for line in piece.decode().split("\n")[:-1])
        for subject, its in groupby(triples, key=lambda triple: triple[0]):
            yield subject, [(property_[1:-1], rest[:-2]) for _, property_, rest in its]


def _words(said: _Said, are_names: bool) -> str:
    terms = (one for property_, one in said if one.startswith('"') and holds_a_value(property_) == are_names)
    return BETWEEN_VALUES.join(" ".join(words_in(literal_of(term).text)) for term in terms)


class Things:
    def __init__(self, connection: sqlite3.Connection, schema: str) -> None:
        self._db = connection
        self._matching = (
            f"FROM {schema}.things WHERE things MATCH :words AND coalesce(dataset = :dataset, true)"
        )

    def search(
        self, phrases: Sequence[Phrase], dataset: str | None, offset: int, limit: int
    ) -> tuple[int, list[tuple[str, str]]]:
        """The total, and one page of (IRI, dataset)."""
        given = {"words": expression_for(phrases), "dataset": dataset, "limit": limit, "offset": offset}
        [(total,)] = self._db.execute(f"SELECT count(*) {self._matching}", given)
        order = "ORDER BY bm25(things, 6.0, 1.0), iri LIMIT :limit OFFSET :offset"
        return total, self._db.execute(f"SELECT iri, dataset {self._matching} {order}", given).fetchall()
