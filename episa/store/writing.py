"""One run's changes to a store: all of them are committed together, or none."""

import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO

from episa.extraction.model import Model
from episa.mapping.iris import unit_iri
from episa.store import generations
from episa.store.atlas import things
from episa.store.atlas import writing as atlas
from episa.store.database import connect_to_write, explained, read_settings
from episa.store.imports.table import Imports, graph_of
from episa.store.index import Index
from episa.store.intake import Intake
from episa.store.labels import Labels
from episa.store.models import keep_model, read_model
from episa.store.queries import Queries
from episa.store.records import StoredRecord, record_with_key
from episa.store.relations.keeping import Keeper
from episa.store.reviews.table import Reviews
from episa.store.sinks import FileSink, GenerationSink, Sink
from episa.store.triples import Listener, Triples

_DERIVED_TABLES = ("shared_triples", "queries", "asks", "answers", "facts", "codes", "words")


class Transaction:
    """With a `file`, the triples go there, and no graph is made."""

    def __init__(self, connection: sqlite3.Connection, folder: Path, file: IO[bytes] | None = None) -> None:
        self._db, self._folder, self._file = connection, folder, file
        self._generation: GenerationSink | None = None
        self._triples: Triples | None = None
        self._keeper: Keeper | None = None
        # There while the graph is being changed.
        self.atlas: atlas.AtlasWriter | None = None
        self.settings = read_settings(connection)
        self.intake, self.queries, self.index = Intake(connection), Queries(connection), Index(connection)
        self.reviews, self.labels, self.imports = Reviews(connection), Labels(connection), Imports(connection)

    def record(self, key: str) -> StoredRecord | None:
        return record_with_key(self._db, key)

    def model(self) -> Model:
        return read_model(self._db)

    def keep_model(self, model: Model) -> None:
        keep_model(self._db, model)

    @property
    def has_graph(self) -> bool:
        name = self.settings.get("generation")
        return name is not None and generations.is_present(self._folder, name)

    def change_graph(self, from_nothing: bool) -> Triples:
        """Starts the next generation. `from_nothing` also empties all else that is derived."""
        if from_nothing:
            for table in _DERIVED_TABLES:
                self._db.execute(f"DELETE FROM {table}")
        sink: Sink
        listeners: list[Listener] = []
        if self._file:
            sink = FileSink(self._file)
        else:
            current = self.settings.get("generation")
            name = self.settings["generation"] = generations.next_name(current)
            sink = self._generation = GenerationSink(self._folder, name, None if from_nothing else current)
            if from_nothing:
                atlas.create(self._db)
                self.settings["atlas"] = atlas.stamp(self.settings)
            self.atlas = atlas.AtlasWriter(self._db, self.settings["base"])
            self._keeper = Keeper(self._db, self.settings, self._generation, from_nothing)
            listeners = [self.atlas.note_triples, self._keeper.ledger.note]
        self._triples = Triples(self._db, sink, 0 if from_nothing else self.settings["triples"], listeners)
        for one in self.imports.all():
            self._triples.also_imported.update(self.lines_about_units(self.imports.pieces(one.dataset)))
            if from_nothing:
                self.derive_import(one.dataset)
        return self._triples

    def lines_about_units(self, pieces: Iterable[bytes]) -> Iterator[str]:
        start = "<" + unit_iri(self.settings["base"], "")
        texts = (piece.decode() for piece in pieces if start.encode() in piece)
        return (line for text in texts for line in text.split("\n") if start in line)

    def derive_import(self, dataset: str) -> None:
        assert self._generation, "the graph is being changed"
        for piece in self.imports.pieces(dataset):
            self._count(piece, 1)
            self._generation.add_to_graph(graph_of(dataset), piece)
        things.add(self._db, self.imports, dataset)

    def take_back_import(self, dataset: str) -> None:
        assert self._generation, "the graph is being changed"
        for piece in self.imports.pieces(dataset):
            self._count(piece, -1)
        self._generation.remove_graph(graph_of(dataset))
        things.remove(self._db, dataset)

    def _count(self, piece: bytes, change: int) -> None:
        assert self._triples and self._keeper
        self._keeper.note_import(piece)
        self._triples.change_shared(dict.fromkeys(piece.decode().split("\n")[:-1], change))

    def commit(self) -> None:
        if self.intake.has_changed_datasets and not self._triples:
            self.change_graph(from_nothing=False)
        if self._triples:
            self.settings["triples"] = self._triples.total
        if self._generation and self.atlas and self._keeper:
            self._generation.load_pending()
            self.atlas.save_census()
            self._keeper.finish(must_read_all=self.intake.has_changed_datasets)
            self._generation.finish(meanwhile=self.atlas.finish)
        if self.intake.has_moved_records:
            self.settings["moves"] = self.settings.get("moves", 0) + 1
        changed = self.settings.items() - read_settings(self._db).items()
        self._db.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", changed)
        self._db.execute("COMMIT")

    def close(self) -> None:
        if self._keeper:
            self._keeper.ledger.close()
        if self._generation:
            self._generation.close()


@contextmanager
def writing(folder: Path) -> Iterator[Transaction]:
    """The store's one writer. Whatever it has not committed at the end is undone."""
    with explained(folder), closing(connect_to_write(folder)) as connection:
        transaction = Transaction(connection, folder)
        committed = transaction.settings.get("generation")
        generations.clear(folder, committed, also_newer=True)
        try:
            yield transaction
        finally:
            transaction.close()
            # Outside the transaction the lock is gone, and a newer generation may be another run's.
            if connection.in_transaction:
                generations.clear(folder, committed, also_newer=True)
        generations.clear(folder, read_settings(connection).get("generation"), also_newer=False)


@contextmanager
def writing_to_file(file: IO[bytes]) -> Iterator[Transaction]:
    """The same work with no store to keep: the tables are temporary, and the triples go to `file`."""
    with tempfile.TemporaryDirectory(prefix="episa-") as scratch:
        folder = Path(scratch)
        with explained(folder), closing(connect_to_write(folder, durable=False)) as connection:
            yield Transaction(connection, folder, file)
