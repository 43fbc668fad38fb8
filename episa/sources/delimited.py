"""CSV, with any of the usual separators."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import TextIO

from episa.records.fields import Aliases
from episa.sources.rows import Remark, Row
from episa.text import counted

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 40
_LONGEST_BROKEN_ROW = 200
_DOS_END_OF_FILE = "\x1a"
_LONGEST_CELL = 1 << 26
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_DECORATION = re.compile(r"[-=_`\s]+|\s*total:?[\s\d.,]*", re.IGNORECASE)
_QUOTE_CURE = 'Close the quote, and double any quote inside a quoted value ("").'


@dataclass(frozen=True)
class _Header:
    separator: str
    cells: list[str]
    first_line: int
    last_line: int
    known: int

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class _Lines:
    """The file's lines, with those of the row being read kept, so that they can be read again."""

    def __init__(self, lines: Iterator[str], number: int) -> None:
        self._lines = lines
        self._again: deque[str] = deque()
        self.row: list[str] = []
        self.row_start = number

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        self.row.append(self._again.popleft() if self._again else next(self._lines))
        return self.row[-1]

    def start_row(self) -> None:
        self.row_start += len(self.row)
        self.row = []

    def keep(self, count: int) -> None:
        """Gives back the row's other lines, to be read again."""
        self._again.extendleft(reversed(self.row[count:]))
        del self.row[count:]


def read_delimited(text: TextIO, aliases: Aliases) -> Iterator[Row | Remark]:
    csv.field_size_limit(max(_LONGEST_CELL, csv.field_size_limit()))
    head = list(islice(text, _HEADER_WITHIN_LINES))
    separators = _SEPARATORS
    if declared := _SEPARATOR_LINE.fullmatch(head[0]):
        separators, head[0] = declared[1], "\n"
    headers = filter(None, (_header(head, separator, aliases) for separator in separators))
    header = max(
        headers, key=lambda header: (header.known, len(header.cells), -header.first_line), default=None
    )
    if header is None:
        return
    if any(line.strip(f'{header.separator}"\r\n ') for line in head[: header.first_line - 1]):
        yield Remark(
            "warning", header.first_line, "the headings are on this line; the text above is left out."
        )
    names = [aliases.name(cell) or f"Column {number}" for number, cell in enumerate(header.cells, 1)]
    lines = _Lines(chain(head[header.last_line :], text), header.last_line + 1)
    line_end = "\r" if head[header.last_line - 1].endswith("\r") else "\r\n"

    for item in _rows(lines, header):
        if isinstance(item, Remark):
            yield item
        elif item == header.cells:
            yield Remark("warning", lines.row_start, "the headings are repeated here, and are left out.")
        elif _is_decoration(item, names):
            yield Remark(
                "warning", lines.row_start, "this row is a total or a rule, not a record, and is left out."
            )
        else:
            cells = [cell.replace(line_end, "\n") for cell in item] if len(lines.row) > 1 else item
            yield Row(lines.row_start, zip(names, cells, strict=False))


def _is_decoration(cells: list[str], names: list[str]) -> bool:
    if not _DECORATION.fullmatch(" ".join(cells)):
        return False
    return not any(
        name == "Title" and cell.strip().isalpha() for name, cell in zip(names, cells, strict=False)
    )


def _header(head: list[str], separator: str, aliases: Aliases) -> _Header | None:
    """The row that names the most fields, since a title or a date may stand above it."""
    reader = csv.reader(head, delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    for cells in reader:
        if any(map(str.strip, cells)):
            known = len(set(filter(None, map(aliases.canonical, cells))))
            rows.append(_Header(separator, cells, line, reader.line_num, known))
        line = reader.line_num + 1
    if not rows:
        return None
    best = max(rows, key=lambda row: row.known)
    # A row as full as that one is no title: it is the headings, and that one is data.
    is_below_titles = all(row.filled < best.filled for row in rows if row.first_line < best.first_line)
    if (best.known > 1 and is_below_titles) or (best.known and best is rows[0]):
        return best
    return next((row for row in rows if row.filled > 1), rows[0])


def _rows(lines: _Lines, header: _Header) -> Iterator[list[str] | Remark]:
    reader = csv.reader(lines, delimiter=header.separator, strict=True, skipinitialspace=True)
    while True:
        lines.start_row()
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            # The quote may have swallowed good rows.
            lines.keep(1)
            cells = _loosely_quoted(lines.row[0], header)
            if not cells:
                lines.keep(1 + _lines_to_closing_quote(lines, header))
                yield _broken_quote(lines.row_start, lines.row_start + len(lines.row) - 1)
        if not any(cell.strip().strip(_DOS_END_OF_FILE) for cell in cells):
            continue
        if len(cells) != len(header.cells) and (remark := _wrong_width(cells, header, lines.row_start)):
            yield remark
            if remark.severity == "error":
                continue
        yield cells


def _loosely_quoted(line: str, header: _Header) -> list[str]:
    """The cells of a line whose only fault is `"a" , "b"`, or that has tabs and does not quote at all."""
    tidied = re.sub(rf'" +(?={re.escape(header.separator)}|\s*$)', '"', line)
    try:
        return next(csv.reader([tidied], delimiter=header.separator, strict=True, skipinitialspace=True))
    except csv.Error:
        cells = line.split("\t")
        is_plain = header.separator == "\t" and len(cells) == len(header.cells) and line.count('"') % 2 == 0
        return cells if is_plain else []


def _lines_to_closing_quote(lines: _Lines, header: _Header) -> int:
    """How many more lines belong to a broken row: those up to a quote that closes a value none has opened."""
    separator = re.escape(header.separator)
    is_open = lines.row[0].count('"') % 2 == 1
    for count, line in enumerate(islice(lines, _LONGEST_BROKEN_ROW), 1):
        if re.search(rf'{separator}"[^{separator}\s]', line) and line.count('"') % 2 == 0:
            break
        if not is_open and line.count(header.separator) + 1 == len(header.cells):
            break
        if line.count('"') % 2:
            return count if re.match(rf'(?:[^"]|"[^"]*")*?"(?:{separator}|\s*$)', line) else 0
    return 0


def _broken_quote(first: int, last: int) -> Remark:
    extent = f" The row, to line {last}, is left out." if last > first else ""
    return Remark(
        "error", first, f"a quote in this row is out of place or never closed.{extent} {_QUOTE_CURE}"
    )


def _wrong_width(cells: list[str], header: _Header, line: int) -> Remark | None:
    width = len(header.cells)
    counts = f"this row has {counted(len(cells), 'cell')} and there are {counted(width, 'heading')}"
    if any(map(str.strip, cells[width:])):
        return Remark("error", line, f"{counts}. Put quotes around a value that holds {header.separator!r}.")
    if any(map(str.strip, header.cells[len(cells) :])):
        return Remark("warning", line, f"{counts}; the last fields are taken as empty.")
    return None
