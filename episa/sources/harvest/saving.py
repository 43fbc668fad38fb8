"""A harvest's file: JSON Lines, which a later harvest of the same address brings up to date."""

import gzip
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from episa.errors import EpisaError, Problem
from episa.records.deliveries import DELIVERY_KEY, Bookmark, Delivery, Item
from episa.records.record import Record
from episa.text import json_line


@dataclass
class Tally:
    records: int = 0
    deletions: int = 0
    failed: bool = False

    def __post_init__(self) -> None:
        self.bookmarks: dict[str, str] = {}

    def lines(self, items: Iterable[Item]) -> Iterator[dict[str, Any]]:
        """A line for each record and each deletion."""
        held: dict[str, Any] | None = None
        for item in items:
            if isinstance(item, Bookmark):
                self.bookmarks[item.harvest] = item.stamp
            elif isinstance(item, Problem):
                self.failed |= item.severity == "error"
            elif isinstance(item, Delivery) and item.size:
                held = held and held | {DELIVERY_KEY: item.to_json()}
            else:
                yield from [held] if held else ()
                held = item.to_json() if isinstance(item, Record) else {DELIVERY_KEY: item.to_json()}
                self.records += isinstance(item, Record)
                self.deletions += isinstance(item, Delivery)
        yield from [held] if held else ()


class HarvestFile:
    """`harvest` names the address and options. What is known of the file is kept in the cache."""

    def __init__(self, path: Path, harvest: str, cache: Path) -> None:
        self._path, self._harvest = path, harvest
        name = hashlib.blake2b(os.fsencode(path.resolve()), digest_size=12).hexdigest()
        self._note = cache / "files" / f"{name}.json"
        self._is_own, self.bookmarks = False, {}
        if path.is_dir() or not os.access(path.resolve().parent, os.W_OK):
            raise EpisaError(f"{path}: cannot write a file here. Give -o another path.")
        with suppress(OSError, ValueError, KeyError, TypeError):
            note = json.loads(self._note.read_text(encoding="utf-8"))
            if note["file"] == self._signature():
                self._is_own, self.bookmarks = True, dict(note["bookmarks"])

    def save(self, items: Iterable[Item], is_part: bool) -> Tally:
        """Replaces the file in one step. What a partial harvest does not bring again is kept from it."""
        tally, given = Tally(), set()
        try:
            with tempfile.TemporaryDirectory(dir=self._path.resolve().parent, prefix=".episa-") as folder:
                with self._open(Path(folder, "new"), "wb") as new:
                    for line in tally.lines(items):
                        given.add(hash(_name_of(line)))
                        new.write(f"{json_line(line)}\n".encode())
                    if self._is_own and (is_part or tally.failed):
                        with self._open(self._path, "rb") as old:
                            new.writelines(
                                text for text in old if hash(_name_of(json.loads(text))) not in given
                            )
                if tally.failed and not given:
                    return tally
                if tally.failed and not self._is_own and self._path.exists():
                    cure = "Give -o a new name to keep the part that was read."
                    raise EpisaError(f"{self._path}: left as it was, since the harvest is not whole. {cure}")
                Path(folder, "new").replace(self._path.resolve())
            self._note.parent.mkdir(parents=True, exist_ok=True)
            note = {"file": self._signature(), "bookmarks": self.bookmarks | tally.bookmarks}
            self._note.write_text(json.dumps(note), encoding="utf-8")
        except OSError as error:
            raise EpisaError(f"{error.filename or self._path}: cannot write: {error.strerror}.") from error
        return tally

    def _signature(self) -> list[object]:
        status = self._path.stat()
        return [self._harvest, status.st_size, status.st_mtime_ns]

    def _open(self, path: Path, mode: str) -> IO[bytes]:
        opener: Any = gzip.open if self._path.suffix == ".gz" else open
        file: IO[bytes] = opener(path, mode)
        return file


def _name_of(line: dict[str, Any]) -> str:
    """What a line is a version of."""
    names = (line.get(field) for field in ("OAI identifier", "ID", "Reference code"))
    return str(next(filter(None, names), None) or line.get(DELIVERY_KEY, {}).get("name") or line)
