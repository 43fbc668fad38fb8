"""A long run commits as it goes. Until it ends, readers are sent to a copy of the database from before it."""

import json
import secrets
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from episa.errors import Problem
from episa.store.database import BEFORE, DATABASE, connect_to_read, explained, read_settings

_SETTING = "unfinished"


@dataclass(frozen=True)
class Unfinished:
    """`signature` tells the same run when it comes again, and `state` is whatever that will need."""

    command: str
    signature: str
    done: int
    total: int
    state: dict[str, Any]

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self | None:
        return cls(**json.loads(settings[_SETTING])) if _SETTING in settings else None

    def __str__(self) -> str:
        return f"`episa {self.command}` was stopped after {self.done:,} of {self.total:,} records"

    def dropped_from(self, folder: Path) -> Problem:
        return Problem("warning", str(folder), f"{self}. This is another command, so that work is dropped.")

    def note_in(self, settings: dict[str, Any]) -> None:
        settings[_SETTING] = json.dumps(asdict(self))


def unfinished_in(folder: Path) -> Unfinished | None:
    with explained(folder), closing(connect_to_read(folder, with_unfinished=True)) as connection:
        return Unfinished.of(read_settings(connection))


def freeze(folder: Path) -> dict[str, Any]:
    """Copies the database as it was last committed. Returns the settings that lead readers there."""
    name = f"before-{secrets.token_hex(4)}.sqlite"
    with closing(sqlite3.connect(folder / DATABASE)) as live, closing(sqlite3.connect(folder / name)) as copy:
        live.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        return {BEFORE: name, "before_generation": read_settings(copy).get("generation")}


def restore(connection: sqlite3.Connection, folder: Path, settings: Mapping[str, Any]) -> None:
    """Puts the copy back, in one transaction of its own."""
    address = f"{(folder.resolve() / settings[BEFORE]).as_uri()}?immutable=1&mode=ro"
    with closing(sqlite3.connect(address, uri=True)) as copy:
        copy.backup(connection)


def publish(settings: dict[str, Any]) -> None:
    for name in (_SETTING, BEFORE, "before_generation"):
        settings.pop(name, None)


def generations_needed(settings: Mapping[str, Any]) -> set[str | None]:
    return {settings.get("generation"), settings.get("before_generation")}


def clear_copies(folder: Path, settings: Mapping[str, Any]) -> None:
    for path in folder.glob("before-*.sqlite*"):
        if path.name != settings.get(BEFORE):
            path.unlink(missing_ok=True)
