"""JSON and JSON Lines: objects in a list, one after another, or in a list under one key."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from episa.records.fields import Aliases
from episa.sources.json_scanner import BrokenJson, Members, Number, Scanner
from episa.sources.rows import Remark, Row

_WRAPPER_START = re.compile(
    r'\{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[\w.+-]+|\{[^{}]*\})\s*,)*\s*"[^"]*"\s*:\s*\[\s*\{'
)
_DEEPEST = 100

Items = Iterator[Row | Remark]


def read_json(text: TextIO, aliases: Aliases) -> Items:
    scanner = Scanner(text)
    may_be_wrapped = True
    while mark := scanner.peek():
        if mark == "[":
            yield from _list(scanner, aliases)
        elif mark in "#/`":
            yield Remark("warning", scanner.line, "this line is not JSON, and is left out.")
            scanner.skip_line()
        elif mark == ",":
            scanner.take(",")
        elif may_be_wrapped := may_be_wrapped and _is_wrapper(scanner.ahead(), aliases):
            yield from _wrapper(scanner, aliases)
        else:
            yield _record(scanner, aliases)


def _is_wrapper(ahead: str, aliases: Aliases) -> bool:
    """Whether the object ahead only holds the records, as `{"total": 2, "results": [{…}, {…}]}` does."""
    try:
        value, _ = json.JSONDecoder().raw_decode(ahead)
    except (ValueError, RecursionError):
        return bool(_WRAPPER_START.match(ahead))
    if not isinstance(value, dict) or "record" in value:
        return False
    lists = {
        key
        for key, items in value.items()
        if isinstance(items, list) and items and isinstance(items[0], dict)
    }
    return bool(lists) and not any(aliases.canonical(key) for key in value.keys() - lists)


def _wrapper(scanner: Scanner, aliases: Aliases) -> Items:
    scanner.take("{")
    try:
        while scanner.peek() and not scanner.take("}"):
            scanner.value()
            scanner.take(":")
            if scanner.peek() == "[" and re.match(r"\[\s*\{", scanner.ahead()):
                yield from _list(scanner, aliases)
            else:
                scanner.value()
            scanner.take(",")
    except BrokenJson as error:
        yield _refusal(error, scanner.line, goes_on=scanner.skip_to_next_like_this())


def _list(scanner: Scanner, aliases: Aliases) -> Items:
    start = scanner.line
    scanner.take("[")
    item = None
    while not scanner.take("]"):
        if not scanner.peek():
            if not isinstance(item, Remark):
                message = f"the file ends inside the list opened on line {start}. It may have been cut short."
                yield Remark("error", scanner.line, message)
            return
        yield (item := _record(scanner, aliases))
        scanner.take(",")


def _record(scanner: Scanner, aliases: Aliases) -> Row | Remark:
    line = scanner.line
    try:
        members = scanner.value()
    except BrokenJson as error:
        return _refusal(error, line, goes_on=scanner.skip_to_next_like_this())
    if not isinstance(members, Members):
        return Remark("error", line, 'this is not a record. Write an object, such as {"Title": "…"}.')
    given_id = None
    envelope = dict(members)
    if isinstance(envelope.get("record"), Members):
        given_id, members = envelope.get("id"), envelope["record"]
    try:
        values = [pair for key, value in members for pair in _flatten(key, value, aliases, 0)]
    except RecursionError:
        return Remark("error", line, f"this record nests more than {_DEEPEST} deep. Flatten it.")
    return Row(line, values, json.loads(given_id) if isinstance(given_id, Number) else given_id)


def _flatten(heading: str, value: Any, aliases: Aliases, depth: int) -> Iterator[tuple[str, str]]:
    """A list is several values, `{"value": x}` is x, and any other `{"a": {"b": x}}` is the field `a.b`."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, Members):
        for key, inner in value:
            yield from _flatten(heading if key == "value" else f"{heading}.{key}", inner, aliases, depth + 1)
    elif isinstance(value, list):
        for inner in value:
            yield from _flatten(heading, inner, aliases, depth + 1)
    elif value is not None:
        yield aliases.name(heading) or "Unnamed", json.dumps(value) if isinstance(value, bool) else str(value)


def _refusal(error: BrokenJson, line: int, goes_on: bool) -> Remark:
    where = f"column {error.column}" if error.line == line else f"line {error.line}, column {error.column}"
    rest = "" if goes_on else " Nothing after it could be read."
    return Remark("error", line, f"this record is not valid JSON at {where}: {error}. Mend it there.{rest}")
