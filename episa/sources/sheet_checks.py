"""What python-calamine does not tell of a workbook, or would not survive."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO

from episa.errors import EpisaError
from episa.sources.rows import Remark
from episa.sources.unpacking import open_member

# A sheet is held as one rectangle, at 32 bytes a cell. A larger one may not be almost all empty.
MOST_CELLS = 10_000_000
MOST_EMPTY_TO_ONE_FILLED = 50

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_VALUELESS = re.compile(
    rb'<c r="(\w+)"(?:[^>]* t="e"|(?![^>]* t="str")[^>]*><f[^/>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_DAY_ZERO = (datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1))

EarlyDates = dict[tuple[int, int], datetime.datetime]


def look_over(archive: zipfile.ZipFile) -> Iterator[Remark]:
    """Refuses an xlsx file with a stray far cell, and warns of cells that are read as empty."""
    valueless = None
    for member in archive.filelist:
        if not re.fullmatch(r"xl/.*sheets/[^/]+\.xml", member.filename):
            continue
        columns: set[bytes] = set()
        last_row, filled, text = 0, 0, b""
        with open_member(archive, member) as sheet:
            while chunk := sheet.read(1 << 20):
                text = text[-200:] + chunk
                valueless = valueless or _VALUELESS.search(text)
                if cells := _FILLED_CELL.findall(text):
                    filled += len(cells)
                    columns.update(column for column, _ in cells)
                    last_row = max(last_row, *map(int, {row for _, row in cells}))
        last_column = max(columns, key=lambda letters: (len(letters), letters), default=b"")
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last_column)))
        if width * last_row > max(MOST_CELLS, filled * MOST_EMPTY_TO_ONE_FILLED):
            raise EpisaError(
                f"a sheet reaches to column {last_column.decode()} and row {last_row:,}, and is almost all "
                "empty. Delete the stray cells, or save it as CSV."
            )
    if valueless:
        message = f"cell {valueless[1].decode()} holds an error, or a formula with no saved result."
        yield Remark("warning", 0, f"{message} Such cells are read as empty. Mend them, and save it again.")


def early_dates(file: IO[bytes], format_: str, sheet: str) -> EarlyDates:
    """A sheet's dates from before 1905, by row and column from 0; none if they cannot be read.

    Before a workbook's day zero a date is a negative number, which python-calamine gives as a time of day.
    """
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(_in_xls(file, sheet) if format_ == "xls" else _in_xlsx(file, sheet))
    except Exception:
        # These readers have no one error for a file that they cannot follow.
        return {}


def _in_xlsx(file: IO[bytes], name: str) -> Iterator[tuple[tuple[int, int], datetime.datetime]]:
    import openpyxl

    sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[name]
    sheet.reset_dimensions()
    for row, cells in enumerate(sheet.iter_rows(min_row=1, min_col=1, values_only=True)):
        for column, cell in enumerate(cells):
            if isinstance(cell, datetime.datetime) and cell.year < 1905:
                yield (row, column), cell


def _in_xls(file: IO[bytes], name: str) -> Iterator[tuple[tuple[int, int], datetime.datetime]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())
    for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_DATE and cell.value < 0:
                yield (
                    (row, column),
                    _DAY_ZERO[book.datemode] + datetime.timedelta(seconds=round(cell.value * 86400)),
                )
