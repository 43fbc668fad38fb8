"""Rows put aside on disk, for a reader that must see a whole file before it can give the first."""

import marshal
import tempfile
from array import array
from collections.abc import Iterator
from typing import Any

_IN_MEMORY = 8 << 20
_ABSENT = -1


class Spool:
    """Takes plain values by number, in any order, and gives them back once, in the order of the numbers."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (closed when read)
        self._offsets = array("q")
        self._end = 0

    def __len__(self) -> int:
        return len(self._offsets)

    def put(self, number: int, value: Any) -> None:
        if number >= len(self._offsets):
            self._offsets.extend([_ABSENT] * (number + 1 - len(self._offsets)))
        data = marshal.dumps(value)
        self._offsets[number] = self._end
        self._end += self._file.write(len(data).to_bytes(4) + data)

    def __iter__(self) -> Iterator[Any]:
        with self._file as file:
            for offset in self._offsets:
                if offset != _ABSENT:
                    file.seek(offset)
                    yield marshal.loads(file.read(int.from_bytes(file.read(4))))

    def close(self) -> None:
        self._file.close()
