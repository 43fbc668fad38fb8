"""The SQLite file of a store: opening it, its format version, and its settings."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from episa.errors import EpisaError

FORMAT_VERSION = 3
DATABASE = "episa.sqlite"
NOW = "strftime('%Y-%m-%dT%H:%M:%SZ', 'now')"

_APPLICATION_ID = int.from_bytes(b"EPSA")


class StoreBusy(EpisaError):
    """Another process holds the write lock."""


def default_folder() -> Path:
    return Path(os.environ.get("EPISA_STORE") or "episa-store")


def exists(folder: Path) -> bool:
    return os.path.isfile(folder / DATABASE)  # noqa: PTH113 (never raises)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turns a failure of the database into a message that names the store."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_BUSY"):
            raise StoreBusy(f"{folder}: another run is writing to this store. Wait for it to end.") from error
        if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise EpisaError(f"{folder}: {DATABASE} is damaged ({error}). Restore it from a copy.") from error
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise unusable(folder, error) from error
        raise


def unusable(folder: Path, cause: object) -> EpisaError:
    return EpisaError(f"{folder}: cannot use the store: {cause}. Check its permissions and the free space.")


def connect_to_read(folder: Path) -> sqlite3.Connection:
    """A connection inside a transaction, so that all it reads comes from one commit."""
    missing = EpisaError(
        f"{folder}: there is no store here. Make one with `episa populate`, or give --store."
    )
    if not exists(folder):
        raise missing
    path = folder.resolve() / DATABASE
    # On read-only media SQLite cannot make its shared-memory file, and has no need of it.
    is_frozen = not os.access(folder, os.W_OK) and not path.with_name(DATABASE + "-wal").exists()
    connection = sqlite3.connect(
        f"{path.as_uri()}?{'immutable=1' if is_frozen else 'mode=rw'}", uri=True, isolation_level=None
    )
    try:
        connection.execute("PRAGMA temp_store = MEMORY")
        # Each reading has a new connection, and so an empty cache of its own.
        connection.execute(f"PRAGMA mmap_size = {1 << 30}")
        connection.execute("BEGIN")
        if not (version := _format_of(connection, folder)):
            raise missing
        # Later formats only add tables, so empty ones in memory let an older store be read as it is.
        for statement in _statements_after(version):
            connection.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE"))
        connection.execute("PRAGMA query_only = ON")
    except BaseException:
        connection.close()
        raise
    return connection


def connect_to_write(folder: Path, durable: bool = True) -> sqlite3.Connection:
    """Holds the store's one write transaction. Making or migrating its tables is part of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EpisaError(
            f"{folder}: cannot make a store here: {error.strerror}. Give another --store."
        ) from error
    connection = sqlite3.connect(folder / DATABASE, isolation_level=None, timeout=2)
    try:
        # Checked before anything is written, so that a store of another format stays untouched.
        _format_of(connection, folder)
        connection.execute(f"PRAGMA journal_mode = {'WAL' if durable else 'OFF'}")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        connection.execute("PRAGMA cache_size = -65536")
        connection.execute("BEGIN IMMEDIATE")
        if (version := _format_of(connection, folder)) < FORMAT_VERSION:
            _migrate(connection, version)
    except BaseException:
        connection.close()
        raise
    return connection


def _format_of(connection: sqlite3.Connection, folder: Path) -> int:
    """0 for a database with nothing in it yet."""
    if not scalar(connection, "SELECT count(*) FROM sqlite_master"):
        return 0
    if scalar(connection, "PRAGMA application_id") != _APPLICATION_ID:
        raise EpisaError(f"{folder}: {DATABASE} belongs to another program. Give another --store.")
    if not 1 <= (version := scalar(connection, "PRAGMA user_version")) <= FORMAT_VERSION:
        raise EpisaError(
            f"{folder}: the store has format {version}, and this episa knows format {FORMAT_VERSION}. "
            "Upgrade episa to open it."
        )
    return int(version)


def _statements_after(version: int) -> Iterator[str]:
    for later in range(version + 1, FORMAT_VERSION + 1):
        script = Path(__file__).with_name("formats") / f"{later}.sql"
        yield from script.read_text(encoding="utf-8").split(";\n")


def _migrate(connection: sqlite3.Connection, version: int) -> None:
    # `executescript` would commit the transaction.
    for statement in _statements_after(version):
        connection.execute(statement)
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def scalar(connection: sqlite3.Connection, sql: str, *parameters: object) -> Any:
    row = connection.execute(sql, parameters).fetchone()
    return row[0] if row else None


def read_settings(connection: sqlite3.Connection) -> dict[str, Any]:
    return dict(connection.execute("SELECT name, value FROM settings"))
