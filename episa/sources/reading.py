"""From files and folders to records. The format is told from the content."""

import os
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from episa.errors import EpisaError, Problem
from episa.records.dates import doubt_about
from episa.records.fields import Aliases
from episa.records.record import Record
from episa.sources.decoding import check_encoding, open_text
from episa.sources.delimited import read_delimited
from episa.sources.json_records import read_json
from episa.sources.rows import Remark, Row
from episa.text import encodable

Source = str | os.PathLike[str]

_STANDARD_INPUT = "-"
_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson")
# JSON may come after comment lines, and JSON Lines whose first line is damaged are still JSON Lines.
_JSON_START = re.compile(r'(?:[#/`].*\s+)*+(?:\{|\[\s*(?:[\[\]{"]|$|null\b|\d+\s*[,\]]))|.*\n\{\s*"')


@dataclass(frozen=True)
class Reading:
    """How to read. By default a dataset is named after the file or folder given."""

    dataset: str | None = None
    encoding: str | None = None
    aliases: Aliases = field(default_factory=Aliases)

    def __post_init__(self) -> None:
        if self.encoding:
            check_encoding(self.encoding)


def read_sources(sources: Iterable[Source], reading: Reading) -> Iterator[Record | Problem]:
    """Every record, and a Problem for whatever could not be read. One bad row or file stops nothing."""
    for source in (os.fspath(given) for given in sources):
        path = Path(source)
        if re.match("https?://", source):
            yield Problem("error", source, "addresses cannot be read. Save the records to a file first.")
        elif source != _STANDARD_INPUT and os.path.isdir(source):  # noqa: PTH112 (never raises)
            yield from _read_folder(path, reading.dataset or Path(os.path.abspath(path)).name, reading)  # noqa: PTH100
        else:
            name = "stdin" if source == _STANDARD_INPUT else Path(path.name.removesuffix(".gz")).stem
            yield from _read_file(source, reading.dataset or name, reading)


def is_among(file: Path, sources: Iterable[Source]) -> bool:
    """Whether reading the sources would read this file."""
    if not os.path.isfile(file):  # noqa: PTH113 (never raises)
        return False
    file, places = file.resolve(), {Path(source).resolve() for source in sources}
    return file in places or (_is_wanted(file) and not places.isdisjoint(file.parents))


def _is_wanted(file: Path) -> bool:
    return file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def _read_folder(folder: Path, dataset: str, reading: Reading) -> Iterator[Record | Problem]:
    unlisted: list[OSError] = []
    files = []
    for parent, folders, names in os.walk(folder, onerror=unlisted.append):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    for error in unlisted:
        yield Problem("error", encodable(str(error.filename)), f"cannot list this folder: {error.strerror}.")
    wanted = set(filter(_is_wanted, files))
    if not wanted:
        yield Problem("error", encodable(str(folder)), f"this folder has no {', '.join(_SUFFIXES)} file.")
        return
    if others := sorted(str(file.relative_to(folder)) for file in files if file not in wanted):
        listed = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if len(others) > 5 else "")
        message = f"passed over {listed}. To read such a file, give it by name."
        yield Problem("warning", encodable(str(folder)), encodable(message))
    for file in sorted(wanted):
        yield from _read_file(str(file), dataset, reading)


def _read_file(source: str, dataset: str, reading: Reading) -> Iterator[Record | Problem]:
    name, dataset = "stdin" if source == _STANDARD_INPUT else encodable(source), encodable(dataset)
    try:
        opened = nullcontext(sys.stdin.buffer) if source == _STANDARD_INPUT else Path(source).open("rb")  # noqa: SIM115
        with opened as binary, open_text(binary, reading.encoding) as (text, guessed):
            if guessed:
                yield Problem(
                    "warning", name, f"not UTF-8, so read as {guessed}. If that is wrong, give --encoding."
                )
            yield from _records(_rows(text, reading.aliases), name, dataset, reading.aliases)
    except FileNotFoundError:
        yield Problem("error", name, "no such file or folder. Check the path.")
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        yield Problem(
            "error", name, f"cannot be read to its end: {getattr(error, 'strerror', None) or error}."
        )
    except EpisaError as error:
        yield Problem("error", name, str(error))


def _rows(text: TextIO, aliases: Aliases) -> Iterator[Row | Remark]:
    start = text.read(4096).lstrip("\ufeff \t\r\n\x1e")
    if not start and not text.read(1):
        return iter(())
    text.seek(0)
    if re.match(r"<[?!A-Za-z]", start):
        raise EpisaError("this is XML or HTML. Give CSV, JSON or JSON Lines.")
    return read_json(text, aliases) if _JSON_START.match(start) else read_delimited(text, aliases)


def _records(
    rows: Iterator[Row | Remark], name: str, dataset: str, aliases: Aliases
) -> Iterator[Record | Problem]:
    is_empty, has_known_field, doubts_dates = True, False, ""
    for row in rows:
        item = row if isinstance(row, Remark) else _record(row, name, dataset, aliases)
        if isinstance(item, Remark):
            is_empty = is_empty and item.severity == "warning"
            yield Problem(item.severity, name, item.message, item.line)
            has_known_field = has_known_field or item.severity == "error"
        else:
            is_empty = False
            if not doubts_dates and (doubts_dates := doubt_about(item.fields.get("Dates", ()))):
                yield Problem("warning", name, doubts_dates, item.line)
            has_known_field = has_known_field or any(map(aliases.canonical, item.fields))
            yield item
    if is_empty:
        yield Problem("warning", name, "there are no records in it.")
    elif not has_known_field:
        cure = "Check that it starts with its headings, or name them with --alias HEADING=FIELD."
        yield Problem("warning", name, f"none of its fields is an ISAD(G) field. {cure}")


def _record(row: Row, source: str, dataset: str, aliases: Aliases) -> Record | Remark:
    values = list(row.values)
    try:
        "".join([name + value for name, value in values]).encode()
    except UnicodeEncodeError:
        field_ = next(name for name, value in values if encodable(name + value) != name + value)
        cure = "Mend it, or name the file's encoding with --encoding."
        return Remark("error", row.line, f"'{encodable(field_)}' holds bytes that are no character. {cure}")
    fields = aliases.gather(values)
    if row.given_id is not None and not fields.keys() & {"Reference code", "ID"}:
        fields = aliases.gather([*values, ("ID", encodable(str(row.given_id)))])
    if not fields:
        return Remark("error", row.line, "this record is empty. Give it a field, or remove it.")
    return Record(fields, dataset, source, row.line, row.given_id)
