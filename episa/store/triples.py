"""Adding and removing triples, so that one stays for as long as anything asserts it."""

import hashlib
import sqlite3
from collections.abc import Iterable, Mapping

from episa.store.atlas.writing import AtlasWriter
from episa.store.sinks import Sink


def as_text(lines: Iterable[str]) -> bytes:
    return "".join([line + "\n" for line in lines]).encode()


class Triples:
    def __init__(
        self, connection: sqlite3.Connection, sink: Sink, total: int, atlas: AtlasWriter | None
    ) -> None:
        self._connection, self._sink, self._atlas = connection, sink, atlas
        self.total = total

    def add_owned(self, text: bytes) -> None:
        """Triples that only one record can assert."""
        if text:
            self._sink.add(text)
            self._note(text, 1)

    def remove_owned(self, text: bytes) -> None:
        if text:
            self._sink.remove(text)
            self._note(text, -1)

    def change_shared(self, changes: Mapping[str, int]) -> None:
        """For each line, how many more (or fewer) now assert it."""
        added, removed = [], []
        for line, change in changes.items():
            if not change:
                continue
            digest = hashlib.blake2b(line.encode(), digest_size=16).digest()
            [(count,)] = self._connection.execute(
                "INSERT INTO shared_triples VALUES (:digest, :change) "
                "ON CONFLICT (digest) DO UPDATE SET count = count + :change RETURNING count",
                {"digest": digest, "change": change},
            )
            if count == 0:
                self._connection.execute("DELETE FROM shared_triples WHERE digest = ?", (digest,))
                removed.append(line)
            elif count == change:
                added.append(line)
        self.remove_owned(as_text(removed))
        self.add_owned(as_text(added))

    def _note(self, text: bytes, change: int) -> None:
        self.total += change * text.count(b"\n")
        if self._atlas:
            self._atlas.note_triples(text, change)
