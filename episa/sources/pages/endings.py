"""Whether a page is all there. A reply with no stated length can be cut short unnoticed."""

import re
from collections import Counter
from typing import Literal

_OPENING = re.compile(r"<(?:html|body)\b", re.IGNORECASE)
_CLOSING = re.compile(r"</(?:html|body)\b", re.IGNORECASE)
_UNREAD = re.compile(r"<!--.*?(?:-->|\Z)|<(script|style)\b.*?(?:</\1\s*>|\Z)", re.IGNORECASE | re.DOTALL)
# Elements whose end tag may not be left out.
_TAG = re.compile(
    r"<(/?)(div|span|a|b|strong|h[1-6]|ul|ol|dl|table|form|main|section|article|nav|title)[\s>]",
    re.IGNORECASE,
)

# `open` stops between elements with some unclosed, as a careless template's page does too.
Ending = Literal["closed", "unmarked", "open", "cut"]

CUT_SHORT = "this page stops short, so some of its text or its links may be missing."


def ending_of(html: str) -> Ending:
    if not _OPENING.search(html):
        return "unmarked"
    last = html.rstrip()[html.rfind("<") :]
    markup = _UNREAD.sub(lambda found: "" if found[0].endswith(">") else "<div>", html)
    if _CLOSING.search(markup):
        return "closed"
    unclosed: Counter[str] = Counter()
    for slash, name in _TAG.findall(markup):
        unclosed[name.lower()] += -1 if slash else 1
    if ">" not in last:
        return "cut"
    if not +unclosed:
        return "unmarked"
    return "open" if last.startswith("</") and last.endswith(">") else "cut"
