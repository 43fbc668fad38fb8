"""What CSV files, sheets and database tables share: a row of headings, and cells as text."""

import datetime
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from episa.errors import EpisaError
from episa.records.fields import Aliases, heading_key
from episa.sources import atom
from episa.sources.rows import Reads, Remark, Row

HEADER_WITHIN_LINES = 40

_DECORATION = re.compile(r"[-=_`\s]+|\s*total:?[\s\d.,]*", re.IGNORECASE)
_NAMING_FIELDS = {"Reference code", "Title", "Authorized name"}

# Each row's cells, with its line.
Cells = Iterable[tuple[int, list[str]] | Remark]


@dataclass(frozen=True)
class Header:
    """A row that may be the headings, with the fields that it would name."""

    cells: list[str]
    first_line: int
    last_line: int
    known: frozenset[str]

    @classmethod
    def of(cls, cells: list[str], first_line: int, last_line: int, aliases: Aliases) -> "Header":
        return cls(cells, first_line, last_line, frozenset(filter(None, map(aliases.canonical, cells))))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def names_records(self) -> bool:
        return not self.known.isdisjoint(_NAMING_FIELDS)


def choose_header(rows: Sequence[Header]) -> Header | None:
    """The row that names the most fields, since a title or a date may stand above it."""
    if not rows:
        return None
    best = max(rows, key=lambda row: len(row.known))
    # A row as full as that one is no title: it is the headings, and that one is data.
    is_below_titles = all(row.filled < best.filled for row in rows if row.first_line < best.first_line)
    is_evident = len(best.known) > max(2, best.filled / 2)
    if is_evident or (len(best.known) > 1 and is_below_titles) or (best.known and best is rows[0]):
        return best
    return next((row for row in rows if row.filled > 1), rows[0])


def text_above(header: Header) -> Remark:
    return Remark("warning", header.first_line, "the headings are on this line; the text above is left out.")


def table_rows(headings: list[str], rows: Cells, aliases: Aliases) -> Reads:
    if atom.is_atom(headings):
        return atom.read_atom(headings, _without_furniture(headings, [], rows), aliases)
    names = aliases.column_names(headings)
    return (
        row if isinstance(row, Remark) else Row(row[0], zip(names, row[1], strict=False))
        for row in _without_furniture(headings, names, rows)
    )


def _without_furniture(
    headings: list[str], names: list[str], rows: Cells
) -> Iterator[tuple[int, list[str]] | Remark]:
    for row in rows:
        if isinstance(row, Remark):
            yield row
        # Files that were joined keep their byte-order marks.
        elif row[1][1:] == headings[1:] and row[1][0].strip('\ufeff"') == headings[0].strip('\ufeff"'):
            yield Remark("warning", row[0], "the headings are repeated here, and are left out.")
        elif _is_decoration(row[1], names):
            yield Remark("warning", row[0], "this row is a total or a rule, not a record, and is left out.")
        else:
            yield row


def _is_decoration(cells: list[str], names: list[str]) -> bool:
    if not _DECORATION.fullmatch(" ".join(cells)):
        return False
    return not any(
        name == "Title" and cell.strip().isalpha() for name, cell in zip(names, cells, strict=False)
    )


def cell_text(value: object) -> str:
    """A typed cell as a clean CSV file would have it."""
    if isinstance(value, str):
        return value.replace("\r\n", "\n")
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # Spreadsheets keep every number as a float, and show 15 digits of it.
        return f"{value:.0f}" if value.is_integer() else f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time.min:
        return value.date().isoformat()
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def chosen_tables(wanted: Sequence[str], names: Sequence[str], sort: str) -> list[str]:
    """The tables that the user names, in whatever case."""
    by_key = {heading_key(name): name for name in names}
    for name in wanted:
        if heading_key(name) not in by_key:
            raise EpisaError(f"there is no {sort} '{name}'. Give --table one of: {', '.join(names)}.")
    return [name if name in names else by_key[heading_key(name)] for name in wanted]
