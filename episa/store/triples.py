"""Adding and removing triples, so that one stays for as long as anything asserts it."""

import hashlib
import sqlite3
from collections.abc import Callable, Mapping, Sequence

from episa.store.lines import Columns, as_text, columns_of
from episa.store.sinks import Sink

# Told of the triples that come, with 1, and of those that go, with -1.
Listener = Callable[[Columns, int], None]


class Triples:
    def __init__(
        self, connection: sqlite3.Connection, sink: Sink, total: int, listeners: Sequence[Listener]
    ) -> None:
        self._connection, self._sink, self._listeners = connection, sink, listeners
        self.total = total
        # Imported lines that name a record's individual, and which that record may assert too.
        self.also_imported: set[str] = set()

    def add_owned(self, text: bytes) -> None:
        """Triples that only one record can assert, unless they are `also_imported`."""
        self._change(self._less_imported(text, 1), 1)

    def remove_owned(self, text: bytes) -> None:
        self._change(self._less_imported(text, -1), -1)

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
        self._change(as_text(removed), -1)
        self._change(as_text(added), 1)

    def _less_imported(self, text: bytes, change: int) -> bytes:
        if not self.also_imported:
            return text
        lines = text.decode().split("\n")[:-1]
        self.change_shared({line: change for line in lines if line in self.also_imported})
        return as_text(line for line in lines if line not in self.also_imported)

    def _change(self, text: bytes, change: int) -> None:
        if not text:
            return
        (self._sink.add if change > 0 else self._sink.remove)(text)
        self.total += change * text.count(b"\n")
        if self._listeners:
            columns = columns_of(text)
            for listener in self._listeners:
                listener(columns, change)
