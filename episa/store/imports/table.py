"""The imported datasets that a store keeps."""

import hashlib
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from urllib.parse import quote

from episa.errors import EpisaError, did_you_mean
from episa.store.database import NOW, scalar


class Import(NamedTuple):
    dataset: str
    source: str
    made: str
    triples: int


def graph_of(dataset: str) -> str:
    """The named graph that has a dataset alone. The default graph has all of them, and the records'."""
    return f"urn:episa:dataset:{quote(dataset, safe='')}"


def digest_of(pieces: Iterable[bytes]) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()


class Imports:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def all(self) -> list[Import]:
        rows = self._db.execute("SELECT dataset, source, made, triples FROM imports ORDER BY dataset")
        return list(map(Import._make, rows))

    def named(self, dataset: str) -> Import:
        imports = {one.dataset: one for one in self.all()}
        if dataset not in imports:
            cure = did_you_mean(dataset, imports) or " `episa datasets` lists them."
            raise EpisaError(f"No imported dataset is named '{dataset}'.{cure}")
        return imports[dataset]

    def digest(self, dataset: str) -> str | None:
        digest: str | None = scalar(self._db, "SELECT digest FROM imports WHERE dataset = ?", dataset)
        return digest

    def pieces(self, dataset: str) -> Iterator[bytes]:
        rows = self._db.execute("SELECT data FROM imported WHERE dataset = ? ORDER BY piece", (dataset,))
        return (zlib.decompress(data) for (data,) in rows)

    def save(
        self, dataset: str, sources: list[str], triples: int, digest: str, pieces: Iterable[bytes]
    ) -> None:
        row = dataset, "\n".join(sources), triples, digest
        self._db.execute(f"INSERT INTO imports VALUES (?, ?, {NOW}, ?, ?)", row)
        rows = ((dataset, number, zlib.compress(piece)) for number, piece in enumerate(pieces))
        self._db.executemany("INSERT INTO imported VALUES (?, ?, ?)", rows)

    def remove(self, dataset: str) -> None:
        for table in ("imports", "imported"):
            self._db.execute(f"DELETE FROM {table} WHERE dataset = ?", (dataset,))
