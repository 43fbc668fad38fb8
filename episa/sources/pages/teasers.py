"""A long value that a page shows in part, with the rest hidden until the reader asks."""

import re

from episa.sources.pages.nodes import Node, text_of

_ELLIPSIS = re.compile(r"\s*[(\[]?(?:…|\.\.\.)[)\]]?$")
_LONGEST_TEASER = 30


def without_teaser(value: list[Node]) -> list[Node]:
    for cut in range(1, min(len(value), _LONGEST_TEASER)):
        last, following = value[cut - 1], value[cut]
        is_switch = _is_hidden(last) != _is_hidden(following)
        if is_switch and _is_hidden(following) and _ELLIPSIS.fullmatch(last.text):
            return value[: cut - 1] + value[cut:]
        if is_switch or _ELLIPSIS.search(last.text):
            if _begins(value[cut:], value[:cut]):
                return value[cut:]
            if is_switch and _begins(value[:cut], value[cut:]):
                return value[:cut]
    return value


def _begins(whole: list[Node], teaser: list[Node]) -> bool:
    stem, text = ("".join(_ELLIPSIS.sub("", text_of(part)).split()) for part in (teaser, whole))
    return bool(stem) and text.startswith(stem)


def _is_hidden(piece: Node) -> bool:
    return any(
        "hidden" in node.attributes or "display:none" in node.attributes.get("style", "").replace(" ", "")
        for node in piece.above
    )
