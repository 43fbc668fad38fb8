"""What every format's reader yields."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(slots=True)
class Row:
    """One record's `(field name, value)` pairs, and the line where it starts."""

    line: int
    values: Iterable[tuple[str, str]]
    given_id: object = None
    # Where it is from, if that is more exact than the source given: a page of a site, a workbook's sheet.
    source: str = ""


@dataclass(frozen=True, slots=True)
class Remark:
    """A problem at a line of the file being read. An error stands for a refused record.

    At line 0 it is about the whole file, and an error stands for a file that could not be read.
    """

    severity: Literal["error", "warning"]
    line: int
    message: str
    source: str = ""
