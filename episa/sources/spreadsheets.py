"""Workbooks: xlsx, xlsb, xls and ods."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from episa.errors import EpisaError
from episa.records.fields import Aliases
from episa.sources.options import Reading
from episa.sources.rows import Found, Reads, Remark, Row, Unrecognised
from episa.sources.tables import (
    HEADER_WITHIN_LINES,
    Header,
    cell_text,
    choose_header,
    chosen_tables,
    table_rows,
    text_above,
)
from episa.sources.unpacking import open_member

# A sheet is held as one rectangle, empty cells too.
MOST_CELLS = 100_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_VALUELESS = re.compile(
    rb'<c r="(\w+)"(?:[^>]* t="e"|(?![^>]* t="str")[^>]*><f[^/>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_NO_DATES = ("Reference code", "ID", "Parent")


def read_workbook(file: IO[bytes], archive: zipfile.ZipFile | None, source: str, reading: Reading) -> Reads:
    """Every sheet that has a title, a code or a name among its headings; if none has, every sheet."""
    if archive:
        yield from _look_over(archive)
    file.seek(0)
    with _explained(), CalamineWorkbook.from_filelike(file) as workbook:
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if not names:
            raise Unrecognised("this document has no sheets. Save its table as xlsx or CSV.")
        yield Found("xls" if archive is None else "ods" if "content.xml" in archive.namelist() else "xlsx")
        others: list[str] = []
        has_read = False
        for name in chosen_tables(reading.tables, names, "sheet") or names:
            sheet = _Sheet(workbook.get_sheet_by_name(name), reading.aliases)
            if sheet.header and (reading.tables or sheet.header.names_records or len(names) == 1):
                has_read = True
                yield from sheet.read(f"{source}#{name}" if len(names) > 1 else source)
            elif sheet.header:
                others.append(name)
        if others and has_read:
            listed = ", ".join(f"'{name}'" for name in others)
            yield Remark(
                "warning", 0, f"passed over, with no title or code: {listed}. To read one, give --table."
            )
        for name in () if has_read else others:
            yield from _Sheet(workbook.get_sheet_by_name(name), reading.aliases).read(f"{source}#{name}")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise EpisaError("this workbook is locked with a password. Save a copy without one.") from None
    except BaseException as error:
        # The library's own faults come as a PanicException, which is no Exception and cannot be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            cure = "If it is one, open it and save it again as xlsx or CSV."
            raise EpisaError(f"this cannot be read as a spreadsheet ({error}). {cure}") from None
        raise


def _look_over(archive: zipfile.ZipFile) -> Iterator[Remark]:
    """A stray far cell, which the library would not survive, and cells that it reads as empty."""
    valueless = None
    for member in archive.filelist:
        if not re.fullmatch(r"xl/.*sheets/[^/]+\.xml", member.filename):
            continue
        columns: set[bytes] = set()
        last_row, text = 0, b""
        with open_member(archive, member) as sheet:
            while chunk := sheet.read(1 << 20):
                text = text[-200:] + chunk
                valueless = valueless or _VALUELESS.search(text)
                if cells := _FILLED_CELL.findall(text):
                    columns.update(column for column, _ in cells)
                    last_row = max(last_row, *(int(row) for row in {row for _, row in cells}))
        last_column = max(columns, key=lambda letters: (len(letters), letters), default=b"")
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last_column)))
        if width * last_row > MOST_CELLS:
            raise EpisaError(
                f"a sheet reaches to column {last_column.decode()} and row {last_row:,}, which is more than "
                f"{MOST_CELLS:,} cells. Delete the stray cells, or save it as CSV."
            )
    if valueless:
        message = f"cell {valueless[1].decode()} holds an error, or a formula with no saved result."
        yield Remark("warning", 0, f"{message} Such cells are read as empty. Mend them, and save it again.")


class _Sheet:
    def __init__(self, sheet: CalamineSheet, aliases: Aliases) -> None:
        self._sheet, self._aliases = sheet, aliases
        self._above = [
            Header.of(list(map(cell_text, cells)), line, line, aliases)
            for line, cells in islice(self._filled_rows(), HEADER_WITHIN_LINES)
        ]
        self.header = choose_header(self._above)

    def read(self, source: str) -> Reads:
        assert self.header
        if self.header is not self._above[0]:
            yield replace(text_above(self.header), source=source)
        for read in table_rows(self.header.cells, self._cells(self.header), self._aliases):
            yield replace(read, source=source) if isinstance(read, Row | Remark) else read

    def _filled_rows(self) -> Iterator[tuple[int, list[object]]]:
        """Rows count from the sheet's first, and cells from its first column that has any."""
        if self._sheet.start is not None:
            for line, cells in enumerate(self._sheet.iter_rows(), 1):
                if any(cell.strip() if isinstance(cell, str) else True for cell in cells):
                    yield line, list(cells)

    def _cells(self, header: Header) -> Iterator[tuple[int, list[str]] | Remark]:
        guarded = {at for at, cell in enumerate(header.cells) if self._aliases.canonical(cell) in _NO_DATES}
        left = (self._sheet.start or (0, 0))[1]
        # A cell merged down over several rows speaks for each of them.
        merges = {
            (top + 1, first - left): bottom + 1
            for (top, first), (bottom, _) in self._sheet.merged_cell_ranges or ()
            if top >= header.last_line and bottom > top
        }
        merged: dict[int, tuple[int, object]] = {}
        for line, cells in self._filled_rows():
            if line <= header.last_line:
                continue
            for at, cell in enumerate(cells if merges else ()):
                if (line, at) in merges:
                    merged[at] = merges[line, at], cell
                elif at in merged and line <= merged[at][0]:
                    cells[at] = merged[at][1]
            for at in [at for at in guarded if isinstance(cells[at], datetime.date | datetime.time)]:
                guarded.remove(at)
                cure = "Format the column as text, and type its values again."
                yield Remark(
                    "warning", line, f"the spreadsheet has turned this {header.cells[at]} into a date. {cure}"
                )
            yield line, list(map(cell_text, cells))
