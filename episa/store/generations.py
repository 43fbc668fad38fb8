"""Generations of the graph. A run writes a new one, and readers lease the one that the database names."""

import secrets
import shutil
import sqlite3
import weakref
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path

import pyoxigraph

from episa.errors import EpisaError
from episa.store.database import connect_to_read, read_settings, unusable
from episa.store.memory import Memory

# An empty SQLite file, there for its locks: they are portable, and end with the process that holds them.
_LEASE = "lease"


def _path(folder: Path, name: str) -> Path:
    return folder / "graphs" / name


class Lease:
    """Keeps a generation from being cleared, for as long as this object lives."""

    def __init__(self, folder: Path, name: str) -> None:
        """Raises FileNotFoundError if the generation has been cleared already."""
        self.name = name
        self.memory, self.path = Memory(), _path(folder, name)
        self.folder = folder
        lease = _path(folder, name).resolve() / _LEASE
        try:
            lock = sqlite3.connect(f"{lease.as_uri()}?mode=ro", uri=True, check_same_thread=False)
            weakref.finalize(self, _let_go, lock, folder.absolute(), name)
            lock.execute("BEGIN")
            lock.execute("SELECT count(*) FROM sqlite_master").fetchall()
        except sqlite3.OperationalError as error:
            raise FileNotFoundError(lease) from error
        if not lease.exists():
            raise FileNotFoundError(lease)

    @cached_property
    def graph(self) -> pyoxigraph.Store:
        try:
            return pyoxigraph.Store.read_only(str(self.path))
        except (OSError, RuntimeError) as error:
            raise unusable(self.folder, error) from error


def _let_go(lock: sqlite3.Connection, folder: Path, name: str) -> None:
    """The last reader to leave an old generation clears it, since the next run may be long in coming."""
    lock.close()
    with suppress(EpisaError, OSError, sqlite3.Error):
        if any(other > name for other in names_in(folder)):
            with closing(connect_to_read(folder)) as connection:
                current = read_settings(connection)["generation"]
            clear(folder, lambda other: other == name and other < current)


def names_in(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.glob("graphs/generation-*"))


def is_present(folder: Path, name: str) -> bool:
    return (_path(folder, name) / _LEASE).exists()


def next_name(current: str | None) -> str:
    # The random part keeps a running server from mistaking a store made anew for the one it had open.
    number = int(current.split("-")[1]) + 1 if current else 1
    return f"generation-{number:08}-{secrets.token_hex(4)}"


def create(folder: Path, name: str, copy_of: str | None) -> pyoxigraph.Store:
    """A generation open for writing. A copy shares its files with the original, by hard links."""
    path = _path(folder, name)
    path.parent.mkdir(exist_ok=True)
    if copy_of:
        pyoxigraph.Store.read_only(str(_path(folder, copy_of))).backup(str(path))
    graph = pyoxigraph.Store(str(path))
    (path / _LEASE).touch()
    return graph


def keep(graph: pyoxigraph.Store, folder: Path, name: str) -> None:
    """Makes a generation of what one that is being written has so far."""
    graph.flush()
    graph.backup(str(_path(folder, name)))
    (_path(folder, name) / _LEASE).touch()


def copy(generation: Path, folder: Path) -> None:
    """Into another store, with no hard links."""
    path = _path(folder, generation.name)
    # To open and close the lease would end this process's lock on it.
    shutil.copytree(generation, path, ignore=shutil.ignore_patterns(_LEASE))
    (path / _LEASE).touch()


def clear(folder: Path, is_spent: Callable[[str], bool]) -> None:
    """Removes those of the spent generations that no reader holds."""
    for name in filter(is_spent, names_in(folder)):
        if _end_lease(_path(folder, name) / _LEASE):
            shutil.rmtree(_path(folder, name), ignore_errors=True)


def _end_lease(lease: Path) -> bool:
    if not lease.exists():
        return True
    try:
        with closing(sqlite3.connect(lease, timeout=0, isolation_level=None)) as lock:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            with suppress(OSError):
                lease.unlink()
    except sqlite3.OperationalError:
        return False
    return True
