"""The relations as pairs of keys in SQLite. Like the atlas they are derived, and no part of the format."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from episa.store.database import scalar
from episa.store.index import Phrase, expression_for
from episa.store.relations.keys import Keys

# Pairs lie in buckets by their subject's key, so that a small change rewrites little.
_BUCKET_SHIFT = 58
BUCKETS = range(-32, 32)
_STORED = np.dtype("<i8")
NO_PAIRS: Keys = np.empty((0, 2), np.int64)

_TABLES = {
    "related": "TABLE related (relation TEXT, bucket INTEGER, pairs BLOB, PRIMARY KEY (relation, bucket))",
    # The individuals in those pairs, and the datasets.
    "related_terms": "TABLE related_terms (key INTEGER PRIMARY KEY, term BLOB, uses INTEGER)",
    "related_words": "VIRTUAL TABLE related_words USING fts5 (words, columnsize = 0, tokenize = 'ascii')",
}


def create(connection: sqlite3.Connection) -> None:
    for table, definition in _TABLES.items():
        connection.execute(f"DROP TABLE IF EXISTS {table}")
        connection.execute(f"CREATE {definition}")


def keys_in(buckets: range) -> tuple[int, int]:
    """The first and the last."""
    return buckets.start << _BUCKET_SHIFT, (buckets.stop << _BUCKET_SHIFT) - 1


def buckets_of(subjects: Keys) -> list[int]:
    return list(np.unique(subjects >> _BUCKET_SHIFT).tolist())


class Tables:
    """Pairs are rows of (subject, object)."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def pairs(self, relation: str, buckets: Sequence[int] | None = None) -> Keys:
        some = "" if buckets is None else f"AND bucket IN ({','.join(map(str, buckets))})"
        rows = self._db.execute(f"SELECT pairs FROM related WHERE relation = ? {some}", (relation,))
        return np.frombuffer(b"".join(data for (data,) in rows), _STORED).astype(np.int64).reshape(-1, 2)

    def save(self, relation: str, buckets: Iterable[int], pairs: Keys) -> None:
        """`pairs` has all that those buckets are to hold."""
        its_buckets = (pairs[:, 0] >> _BUCKET_SHIFT).astype(np.int8)
        rows = ((relation, one, pairs[its_buckets == one].astype(_STORED).tobytes()) for one in buckets)
        self._db.executemany("INSERT OR REPLACE INTO related VALUES (?, ?, ?)", rows)

    def counts(self) -> dict[str, int]:
        return dict(
            self._db.execute("SELECT relation, sum(length(pairs)) / 16 FROM related GROUP BY relation")
        )

    def term(self, key: int) -> bytes:
        term: bytes = scalar(self._db, "SELECT term FROM related_terms WHERE key = ?", key)
        return term

    def keys_in_order(self) -> Keys:
        """The shortest term first, which puts a unit after its parent, and 2 before 10."""
        rows = self._db.execute("SELECT key FROM related_terms ORDER BY length(term), term")
        return np.fromiter((key for (key,) in rows), np.int64)

    def count_uses(self, came: Keys, went: Keys, terms: Mapping[int, bytes]) -> None:
        def counted(keys: Keys) -> Iterator[tuple[int, int]]:
            return zip(*(one.tolist() for one in np.unique(keys, return_counts=True)), strict=True)

        self._db.executemany(
            "INSERT INTO related_terms VALUES (?, ?, ?) "
            "ON CONFLICT (key) DO UPDATE SET uses = uses + excluded.uses",
            ((key, terms[key], count) for key, count in counted(came)),
        )
        self._db.executemany("UPDATE related_terms SET uses = uses - ?2 WHERE key = ?1", counted(went))
        self._db.executemany("DELETE FROM related_terms WHERE key = ?1 AND uses = 0 AND ?2", counted(went))

    def change_words(self, gone: Iterable[int], words: Mapping[int, str]) -> None:
        self._db.executemany("DELETE FROM related_words WHERE rowid = ?", ((key,) for key in gone))
        # FTS5 is several times faster when the numbers rise.
        self._db.executemany("INSERT INTO related_words (rowid, words) VALUES (?, ?)", sorted(words.items()))

    def with_words(self, phrases: Sequence[Phrase]) -> Keys:
        sql = "SELECT rowid FROM related_words WHERE related_words MATCH ?"
        return np.fromiter((key for (key,) in self._db.execute(sql, (expression_for(phrases),))), np.int64)
