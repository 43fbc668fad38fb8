"""JSON values one at a time from a stream, with a way past a broken one."""

import json
import re
from typing import Any, TextIO

_CHUNK = 1 << 20
_NOT_SPACE = re.compile(r"[^\s\ufeff\x1a\x1e]")
# An error this near the end of the buffer may only mean that the value goes on beyond it.
_LONGEST_TOKEN = 16


class Members(list[tuple[str, Any]]):
    """An object as its pairs, so that a repeated key loses nothing."""


class Number(str):
    """A number as it was written, so that `1.10` stays `1.10`."""


class BrokenJson(Exception):
    def __init__(self, line: int, column: int, cause: str) -> None:
        super().__init__(cause)
        self.line, self.column = line, column


_DECODER = json.JSONDecoder(
    object_pairs_hook=Members, parse_int=Number, parse_float=Number, parse_constant=lambda _: None
)


class Scanner:
    def __init__(self, text: TextIO) -> None:
        self._text = text
        self._buffer = ""
        self._at = 0
        self.line = 1
        # How many characters of the present line have left the buffer.
        self._dropped = 0

    def peek(self) -> str:
        """The next character that is not white space, or "" at the end."""
        while not (found := _NOT_SPACE.search(self._buffer, self._at)):
            self._move_to(len(self._buffer))
            if not self._fill():
                return ""
        self._move_to(found.start())
        return found[0]

    def take(self, mark: str) -> bool:
        if self.peek() != mark:
            return False
        self._at += 1
        return True

    def skip_line(self) -> None:
        while (end := self._buffer.find("\n", self._at)) < 0:
            self._at = len(self._buffer)
            if not self._fill():
                return
        self._at = end

    def ahead(self) -> str:
        """A good stretch of the text to come."""
        if len(self._buffer) - self._at < _CHUNK:
            self._fill()
        return self._buffer[self._at :]

    def value(self) -> Any:
        """The next value. If it is broken, raises BrokenJson and stays at its start."""
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._buffer, self._at)
            except RecursionError:
                raise self._broken(self._at, "it nests too deeply") from None
            except json.JSONDecodeError as error:
                cut_off = error.pos > len(self._buffer) - _LONGEST_TOKEN or error.msg.startswith(
                    "Unterminated"
                )
                if cut_off and self._fill():
                    continue
                raise self._broken(
                    error.pos, error.msg.removesuffix(" at").removesuffix(" starting")
                ) from None
            if end < len(self._buffer) or not self._fill():
                self._move_to(end)
                return value

    def skip_to_next_like_this(self) -> bool:
        """Moves from a broken object to the next one that is laid out like it. False if there is none."""
        line_start = self._buffer.rfind("\n", 0, self._at) + 1
        before = self._buffer[line_start : self._at]
        first_key = re.compile(r'\{\s*("[^"\n]{0,200}")').match(self._buffer, self._at)
        if not before.strip() and (line_start or not self._dropped):
            starts = rf"\n{before},?(?=\{{)"
        else:
            starts = rf"[,\n]\s*(?=\{{\s*{re.escape(first_key[1]) if first_key else ''})"
        pattern = re.compile(starts)
        self._at += 1
        while not (found := pattern.search(self._buffer, self._at)):
            self._move_to(max(self._at, len(self._buffer) - 1000))
            if not self._fill():
                self._move_to(len(self._buffer))
                return False
        self._move_to(found.end())
        return True

    def _broken(self, position: int, cause: str) -> BrokenJson:
        line_start = self._buffer.rfind("\n", 0, position) + 1
        column = position - line_start + 1 + (0 if line_start else self._dropped)
        return BrokenJson(self.line + self._buffer.count("\n", self._at, position), column, cause)

    def _move_to(self, position: int) -> None:
        self.line += self._buffer.count("\n", self._at, position)
        self._at = position

    def _fill(self) -> bool:
        # Doubling keeps the time linear when one value is longer than many chunks.
        more = self._text.read(max(_CHUNK, len(self._buffer) - self._at))
        if more:
            keep = max(self._at - 200, 0)
            line_start = self._buffer.rfind("\n", 0, keep) + 1
            self._dropped = keep - line_start + (0 if line_start else self._dropped)
            self._buffer, self._at = self._buffer[keep:] + more, self._at - keep
        return bool(more)
