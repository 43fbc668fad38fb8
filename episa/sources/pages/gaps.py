"""Signs that a page has children which its links do not lead to."""

import re

from episa.sources.pages.links import Link
from episa.sources.pages.nodes import Node
from episa.sources.pages.reading import Page
from episa.sources.pages.targets import has_script
from episa.sources.pages.words import says

_COUNT = re.compile(r"[1-9]")
_NOT_A_CHILD = ("none", "furniture", "small_print", "next", "previous")


def goes_on_by_script(links: list[Link], has_leads: bool, is_first: bool) -> bool:
    """`links` are those to further pages of a list. A dead "Next" is only how a last page ends."""
    for link in links:
        if link.url:
            continue
        is_live = has_script(link.node) or link.node.tag != "a"
        if link.says("children"):
            # With the children in sight, or a place on this page to go to, it is a tab.
            is_tab = has_leads or re.match("#.", link.node.attributes.get("href", ""))
            if is_live and not is_tab:
                return True
        elif link.names[0].isdigit():
            # On a later page, the number with no address is the page's own.
            if has_leads and is_first:
                return True
        elif has_leads and is_live:
            return True
    return False


def says_none(page: Page) -> bool:
    return any(says(piece.text, "none") for piece in page.layout.pieces if piece.starts_line)


def has_caption_for_children(page: Page) -> bool:
    return bool(_captions(page))


def shows_children(page: Page, or_may_load_them: bool) -> bool:
    """Whether a caption for children counts some, or has something under it. Leaves may have a bare one."""
    for caption in _captions(page):
        after = (piece for piece in page.layout.pieces[caption.end :] if not piece.nearest("th"))
        first = next(after, None)
        if first and (says(first.text, "none") or first.text.strip("()") == "0"):
            continue
        if _COUNT.search(caption.text):
            return True
        if first and any(first is entry.label for entry in page.entries) and not first.heading:
            continue
        is_under = first and page.cues[first.start] == "children" and first.zone not in ("nav", "footer")
        if (first and is_under and not says(first.text, *_NOT_A_CHILD)) or (
            or_may_load_them and "0" not in caption.text
        ):
            return True
    return False


def _captions(page: Page) -> list[Node]:
    in_record = {piece for entry in page.entries for piece in (entry.label, *entry.value)}
    return [
        piece
        for piece in page.layout.pieces
        if page.cues[piece.start] == "children"
        and not (piece in in_record or piece.link or piece.zone in ("nav", "header", "footer"))
        and says(piece.text, "children")
    ]
