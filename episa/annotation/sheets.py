"""A corpus as a spreadsheet: a column of labels, beside a column of text or a record's usual columns."""

import re
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from episa.annotation.examples import Example
from episa.errors import Problem
from episa.records.fields import Aliases, heading_key, own_headings
from episa.records.record import Record
from episa.sources.reading import Reading, read_sources

_SEPARATOR = re.compile(r"[;,|/+\n]| e | and ")
_TEXT_FIELD = "Scope and content"


@cache
def _words() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


class _SheetAliases(Aliases):
    """Knows a corpus's headings too, so that the readers can tell which row holds them."""

    def __init__(self, usual: Aliases) -> None:
        super().__init__()
        self._usual = usual
        labels = {heading: [heading] for heading in _words()["label_headings"]}
        self._own = own_headings({_TEXT_FIELD: _words()["text_headings"], **labels})

    def canonical(self, heading: str) -> str | None:
        return self._usual.canonical(heading) or self._own.get(heading_key(heading))

    def name(self, heading: str, within: Any = None) -> str:
        return self._usual.name(heading, {**self._own, **(within or {})})


def read_sheet(path: Path, kinds: Collection[str], reading: Reading) -> Iterator[Example | Problem]:
    # `./` keeps a file named `-` from being taken for standard input.
    source = "./-" if str(path) == "-" else path
    items = list(read_sources([source], replace(reading, aliases=_SheetAliases(reading.aliases))))
    yield from (item for item in items if isinstance(item, Problem))
    records = [item for item in items if isinstance(item, Record)]
    headings = {name for record in records for name in record.fields}
    column = next((heading for heading in _words()["label_headings"] if heading in headings), None)
    if column:
        by_word = own_headings({**_words()["labels"]}) | {heading_key(kind): kind for kind in kinds}
        yield from (_example(record, column, by_word) for record in records)
    elif records:
        cure = "Head one 'Labels', and give it kinds such as 'baptism; death', or 'none'."
        yield Problem("error", str(path), f"no column holds labels. {cure}")


def _example(record: Record, column: str, by_word: dict[str, str]) -> Example:
    words = [word.strip(" .") for cell in record.fields.pop(column, ()) for word in _SEPARATOR.split(cell)]
    kinds = {by_word.get(heading_key(word), word) for word in words if heading_key(word)} - {"none"}
    return Example(record.code or record.first("ID") or str(record.line), record, frozenset(kinds))
