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


@dataclass(frozen=True, slots=True)
class Remark:
    """A problem at a line of the file being read. An error stands for a refused record."""

    severity: Literal["error", "warning"]
    line: int
    message: str
