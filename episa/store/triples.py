"""Adding and removing triples, so that one stays for as long as anything asserts it."""

import hashlib
import sqlite3
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import chain

from episa.store.lines import Columns, as_text, columns_of
from episa.store.sinks import Sink

# Told of the triples that come, with 1, and of those that go, with -1.
Listener = Callable[[Columns, int], None]

_ROWS_AT_A_TIME = 400
# The more are counted together, the fewer times a common triple or a page of the table is written.
_SHARED_HELD_BACK = 150_000


class Triples:
    def __init__(
        self, connection: sqlite3.Connection, sink: Sink, total: int, listeners: Sequence[Listener]
    ) -> None:
        self._connection, self._sink, self._listeners = connection, sink, listeners
        self.total = total
        self._held_back = Counter[str]()
        # Imported lines that name a record's individual, and which that record may assert too.
        self.also_imported: set[str] = set()

    def add_owned(self, text: bytes) -> None:
        """Triples that only one record can assert, unless they are `also_imported`."""
        self._change(self._less_imported(text, 1), 1)

    def remove_owned(self, text: bytes) -> None:
        self._change(self._less_imported(text, -1), -1)

    def add_shared(self, counts: Mapping[str, int]) -> None:
        """These are not in the graph, or in its `total`, before `catch_up`."""
        self._held_back.update(counts)
        if len(self._held_back) > _SHARED_HELD_BACK:
            self.catch_up()

    def catch_up(self) -> None:
        held, self._held_back = self._held_back, Counter()
        self.change_shared(held)

    def change_shared(self, changes: Mapping[str, int]) -> None:
        """For each line, how many more (or fewer) now assert it."""
        lines = [line for line, change in changes.items() if change]
        digests = [hashlib.blake2b(line.encode(), digest_size=16).digest() for line in lines]
        # In the table's own order, each page is reached once.
        rows = sorted(zip(digests, map(changes.__getitem__, lines), strict=True))
        counts: dict[bytes, int] = {}
        for start in range(0, len(rows), _ROWS_AT_A_TIME):
            some = rows[start : start + _ROWS_AT_A_TIME]
            counts.update(
                self._connection.execute(
                    f"INSERT INTO shared_triples VALUES {','.join(['(?, ?)'] * len(some))} "
                    "ON CONFLICT (digest) DO UPDATE SET count = count + excluded.count "
                    "RETURNING digest, count",
                    [*chain.from_iterable(some)],
                )
            )
        unused = [(digest,) for digest, count in counts.items() if not count]
        self._connection.executemany("DELETE FROM shared_triples WHERE digest = ?", unused)
        now = dict(zip(lines, map(counts.__getitem__, digests), strict=True))
        removed = [line for line, count in now.items() if not count]
        added = [line for line, count in now.items() if count == changes[line]]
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
