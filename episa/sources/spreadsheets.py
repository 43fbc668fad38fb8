"""Workbooks: xlsx, xlsb, xls and ods."""

import datetime
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

from episa.errors import EpisaError
from episa.records.fields import Aliases
from episa.sources.options import Reading
from episa.sources.rows import Found, Reads, Remark, Unrecognised, placed_in
from episa.sources.sheet_checks import EarlyDates, early_dates, look_over
from episa.sources.tables import (
    HEADER_WITHIN_LINES,
    Header,
    cell_text,
    choose_header,
    chosen_tables,
    table_rows,
    text_above,
)

_EARLY_DATES = (
    "Date cells before 1900 are counted as LibreOffice counts them, and some programs differ by a day. "
    "Check one, or export the dates as text."
)
_NO_DATES = ("Reference code", "ID", "Parent")


def read_workbook(file: IO[bytes], archive: zipfile.ZipFile | None, source: str, reading: Reading) -> Reads:
    """Every sheet that has a title, a code or a name among its headings; if none has, every sheet."""
    if archive:
        yield from look_over(archive)
    file.seek(0)
    with _explained(), CalamineWorkbook.from_filelike(file) as workbook:
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if not names:
            raise Unrecognised("this document has no sheets. Save its table as xlsx or CSV.")
        format_ = "xls" if archive is None else "ods" if "content.xml" in archive.namelist() else "xlsx"
        early = partial(early_dates, file, format_)
        yield Found(format_)
        others: list[str] = []
        has_read = False
        for name in chosen_tables(reading.tables, names, "sheet") or names:
            sheet = _Sheet(workbook.get_sheet_by_name(name), early, reading.aliases)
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
            yield from _Sheet(workbook.get_sheet_by_name(name), early, reading.aliases).read(
                f"{source}#{name}"
            )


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


class _Sheet:
    def __init__(self, sheet: CalamineSheet, early: Callable[[str], EarlyDates], aliases: Aliases) -> None:
        self._sheet, self._aliases = sheet, aliases
        self._early_dates = cache(partial(early, sheet.name))
        # Rows are counted from the sheet's first, and cells from its first column that has any.
        self._left = (sheet.start or (0, 0))[1]
        # For each cell that is merged downwards, by line and place in the row, the last line that it covers.
        self._merges = {
            (top + 1, first - self._left): bottom + 1
            for (top, first), (bottom, _) in sheet.merged_cell_ranges or ()
            if bottom > top
        }
        self._above = [
            Header.of(list(map(cell_text, cells)), line, line, aliases)
            for line, cells in islice(self._filled_rows(), HEADER_WITHIN_LINES)
        ]
        self.header = choose_header(self._above)

    def read(self, source: str) -> Reads:
        assert self.header
        header = self._with_second_tier(self.header)
        if header.first_line > self._above[0].first_line:
            yield replace(text_above(header), source=source)
        yield from placed_in(source, table_rows(header.cells, self._cells(header), self._aliases))

    def _with_second_tier(self, chosen: Header) -> Header:
        """Headings in two rows, where those that have none below them are merged over both."""
        for upper, lower in pairwise(self._above):
            is_merged = any(
                line == upper.first_line and last == lower.first_line
                for (line, _), last in self._merges.items()
            )
            if is_merged and chosen in (upper, lower):
                cells, group = [], ""
                for top, below in zip(upper.cells, lower.cells, strict=True):
                    group = top or group
                    is_enough = self._aliases.canonical(below)
                    cells.append(below if is_enough else f"{group} {below}".strip() if below else top)
                return Header.of(cells, upper.first_line, lower.last_line, self._aliases)
        return chosen

    def _filled_rows(self) -> Iterator[tuple[int, list[object]]]:
        if self._sheet.start is not None:
            for line, cells in enumerate(self._sheet.iter_rows(), 1):
                if any(cell.strip() if isinstance(cell, str) else True for cell in cells):
                    yield line, list(cells)

    def _cells(self, header: Header) -> Iterator[tuple[int, list[str]] | Remark]:
        fields = list(map(self._aliases.canonical, header.cells))
        merged: dict[int, tuple[int, object]] = {}
        warned: set[int] = set()
        has_early_dates = False
        for line, cells in self._filled_rows():
            if line <= header.last_line:
                continue
            for at, cell in enumerate(cells):
                if isinstance(cell, datetime.time) and (
                    early := self._early_dates().get((line - 1, at + self._left))
                ):
                    cell = cells[at] = early
                    if not has_early_dates:
                        has_early_dates = True
                        yield Remark("warning", line, f"this date is read as {early.date()}. {_EARLY_DATES}")
                if (line, at) in self._merges:
                    merged[at] = self._merges[line, at], cell
                elif at in merged and line <= merged[at][0]:
                    cells[at] = merged[at][1]
                is_dated = isinstance(cell, datetime.date | datetime.time) and at not in warned
                if is_dated and (doubt := _doubt_about(cell, fields[at], header.cells[at])):
                    warned.add(at)
                    yield Remark("warning", line, f"{doubt} Format the column as text, and type it again.")
            yield line, list(map(cell_text, cells))


def _doubt_about(cell: object, field: str | None, heading: str) -> str:
    if field in _NO_DATES:
        return f"the spreadsheet has turned this {heading} into a date."
    return (
        f"this {heading} reads as midnight, and may be a date before 1900."
        if cell == datetime.time.min
        else ""
    )
