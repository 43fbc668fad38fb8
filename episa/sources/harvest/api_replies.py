"""Making out the replies of DigitArq's JSON API, whose shapes are known only in part."""

import re
from collections import deque
from typing import Any

Document = dict[str, Any]

_WRAPPERS = ("result", "data", "document", "doc")
_CHILD_LISTS = ("children", "childrens", "childs", "descendants")
_LISTS = (*_CHILD_LISTS, "results", "items", "docs", "documents", "content", "data", "result")
_TOTALS = ("total", "totalChildren", "childrenCount", "totalElements")
_ERRORS = ("error", "errors", "errorMessage", "exception")
_FAILED = re.compile(r"[45]\d\d|error|fail\w*", re.IGNORECASE)
_LONGEST_CAUSE = 100


def text_at(document: Document, *keys: str) -> str | None:
    """The first text under any of the keys. It may be in a list, or be `{"value": …}` or `{"id": …}`."""
    for key in keys:
        value = document.get(key)
        while value and isinstance(value, list | dict):
            value = value[0] if isinstance(value, list) else value.get("id") or value.get("value")
        if type(value) in (str, int) and str(value).strip():
            return str(value).strip()
    return None


def id_of(document: Document) -> str | None:
    return text_at(document, "id", "guid", "docId", "documentId")


def code_of(document: Document) -> str | None:
    return text_at(document, "referenceCode")


def parent_of(document: Document) -> str | None:
    return text_at(document, "parentId", "parent")


def total_in(document: Document) -> int | None:
    total = text_at(document, *_TOTALS) or ""
    return int(total) if total.isdecimal() and len(total) < 15 else None


def is_childless(document: Document) -> bool:
    return document.get("hasChildren") is False or document.get("childrenCount") == 0


def has_children(document: Document) -> bool:
    count = text_at(document, "childrenCount", "totalChildren") or ""
    return document.get("hasChildren") is True or (count.isdecimal() and bool(count.strip("0")))


def error_in(reply: Any) -> str | None:
    """What a reply says has gone wrong, whatever its HTTP status. A unit may have a `status` of its own."""
    if not isinstance(reply, dict) or (unit_in(reply) and not reply.get("error")):
        return None
    status = text_at(reply, "status", "statusCode", "code") or ""
    is_failure = (
        any(map(reply.get, _ERRORS))
        or _FAILED.fullmatch(status)
        or reply.get("success") is False
        or reply.keys() in ({"message"}, {"detail"})
    )
    if not is_failure:
        return None
    words = text_at(reply, *_ERRORS, "message", "detail", "title") or status or "no cause given"
    return " ".join(words.split())[:_LONGEST_CAUSE]


def unit_in(reply: Any) -> Document | None:
    """The unit that a reply describes, less any list of its children."""
    if not isinstance(reply, dict):
        return None
    inner = (reply.get(key) for key in _WRAPPERS)
    for unit in (reply, *(candidate for candidate in inner if isinstance(candidate, dict))):
        if code_of(unit) or unit.get("titles") or (id_of(unit) and unit.get("title")):
            return {k: v for k, v in unit.items() if k not in _CHILD_LISTS or not isinstance(v, list | dict)}
    return None


def list_in(reply: Any, unit: str | None) -> tuple[list[Document], int | None] | None:
    """The units that a reply lists, and how many it says there are in all. None if it has no list."""
    holders = deque([reply if isinstance(reply, dict) else {"results": reply}])
    while holders:
        holder = holders.popleft()
        for key in _LISTS:
            if isinstance(value := holder.get(key), dict):
                holders.append(value)
            elif isinstance(value, list):
                items = [item if isinstance(item, dict) else {"id": item} for item in value]
                # A tree may start at the unit itself, with its children inside.
                own = next((item for item in items if unit and id_of(item) == unit), None)
                return (own and list_in(own, None)) or (items, total_in(holder))
    return None
