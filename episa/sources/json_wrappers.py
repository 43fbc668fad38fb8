"""Telling a record from an object that only holds the records, as `{"total": 2, "results": […]}` does."""

import io
import re
from contextlib import suppress

from episa.records.fields import Aliases, heading_key
from episa.sources.json_scanner import BrokenJson, Scanner

# The keys that lead to records: an empty route for a list of them, and otherwise an object to go into.
Route = dict[str, "Route"]

_USUAL_KEYS = {
    *("data", "descriptions", "docs", "documents", "entries", "hits", "items", "records", "response"),
    *("result", "results", "rows", "units", "dados", "registos", "resultados"),
}
_DEEPEST = 3
_LIST_OF_OBJECTS = re.compile(r"\[\s*(?:(\{[^}]*)|\])")
_KEY = re.compile(r'"([^"]{1,100})"\s*:')


def route_to_records(text: str, aliases: Aliases, depth: int = 0) -> Route:
    """Empty if the object that starts the text is itself a record. The text may stop short of its end."""
    scanner = Scanner(io.StringIO(text))
    usual: Route = {}
    likely: Route = {}
    own_fields: list[str | None] = []
    with suppress(BrokenJson):
        if not scanner.take("{"):
            return {}
        while scanner.peek() == '"':
            key = scanner.value()
            scanner.take(":")
            is_usual = heading_key(key) in _USUAL_KEYS
            mark = scanner.peek()
            listed = _LIST_OF_OBJECTS.match(scanner.ahead()) if mark == "[" else None
            if is_usual and listed:
                usual[key] = {}
            elif is_usual and mark == "{" and depth < _DEEPEST:
                if inner := route_to_records(scanner.ahead(), aliases, depth + 1):
                    usual[key] = inner
            elif listed and listed[1] and not aliases.canonical(key):
                if not own_fields or any(map(aliases.canonical, _KEY.findall(listed[1]))):
                    likely[key] = {}
            else:
                own_fields.append("Reference code" if key == "record" else aliases.canonical(key))
            scanner.value()
            scanner.take(",")
    if "Reference code" in own_fields:
        return {}
    return usual or ({} if any(own_fields) else likely)
