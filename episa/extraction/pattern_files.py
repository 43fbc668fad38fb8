"""The TOML files under rules/patterns/, checked for shape, with the place of each entry."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from episa.errors import EpisaError, did_you_mean
from episa.extraction.notation import NotationError

SECTIONS = ("statements", "hints", "vetoes", "subjects", "facts", "clues")

_TEXT, _TEXTS, _FLAG, _NUMBER = "a string", "a list of strings", "true or false", "a whole number"
_PATTERN = {
    "match": _TEXTS,
    "fields": _TEXTS,
    "opening": _FLAG,
    "labelled": _FLAG,
    "digresses": _FLAG,
    "also": _TEXT,
    "unless": _TEXT,
}
# `*` stands for any name.
_SHAPE: dict[str, Any] = {
    "fields": _TEXTS,
    "include": _TEXTS,
    "yields_to": _TEXTS,
    "requires": {"*": _TEXTS},
    "rename": {"*": _TEXT},
    "words": {"*": _TEXT},
    "endings": {"*": _TEXT},
    "numbers": {"*": _NUMBER},
    "disagreement": {"*": _TEXT},
    "phrases": {"*": _TEXT},
    "pieces": {"*": _TEXTS},
    **{section: {"*": _PATTERN} for section in SECTIONS},
}


class PatternFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._text = path.read_text(encoding="utf-8-sig")
            self._content = tomllib.loads(self._text)
        except OSError as error:
            raise EpisaError(f"{path}: cannot read the patterns: {error.strerror}.") from error
        except ValueError as error:
            raise EpisaError(f"{path}: this is not TOML in UTF-8: {error}.") from error
        self._check(self._content, _SHAPE, ())

    def table(self, name: str) -> dict[str, Any]:
        return dict(self._content.get(name, {}))

    def strings(self, name: str) -> tuple[str, ...]:
        return tuple(self._content.get(name, ()))

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Gives a mistake found inside the block the place of this entry."""
        try:
            yield
        except NotationError as error:
            raise EpisaError(f"{self.path}:{self._line(keys)}: in '{'.'.join(keys)}': {error}") from error

    def _line(self, keys: tuple[str, ...]) -> int:
        position = 0
        for key in keys:
            entry = re.compile(rf"^(?:\[(?:\w+\.)?)?\"?{re.escape(key)}\"?(?: *=|[\].])", re.MULTILINE)
            if found := entry.search(self._text, position):
                position = found.start()
        return self._text.count("\n", 0, position) + 1

    def _check(self, value: Any, shape: Mapping[str, Any] | str, keys: tuple[str, ...]) -> None:
        with self.at(*keys):
            if isinstance(shape, str):
                if _type_of(value) != shape:
                    raise NotationError(f"This must be {shape}.")
                return
            if not isinstance(value, dict):
                raise NotationError("This must be a table.")
            if shape is _PATTERN and not value.get("match"):
                raise NotationError("A pattern needs a list named 'match'.")
        for key, inner in value.items():
            if key not in shape and "*" not in shape:
                with self.at(*keys, key):
                    raise NotationError(f"There is no such setting.{did_you_mean(key, shape)}")
            self._check(inner, shape.get(key) or shape["*"], (*keys, key))


def _type_of(value: object) -> str | None:
    if isinstance(value, list):
        return _TEXTS if all(isinstance(item, str) for item in value) else None
    return {str: _TEXT, bool: _FLAG, int: _NUMBER}.get(type(value))
