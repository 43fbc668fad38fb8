"""Classification trees and nested lists: what is under what."""

from collections.abc import Iterator
from dataclasses import dataclass

from episa.sources.pages.addresses import is_paged
from episa.sources.pages.labels import leads_to_record
from episa.sources.pages.links import Link
from episa.sources.pages.nodes import BLOCKS, Node
from episa.sources.pages.reading import Page

_LISTS = ("ul", "ol")
_ROWS = ("li", "tr", "div", "p")


@dataclass(frozen=True)
class Unit:
    """The unit whose children are wanted. A page of their list may not say which it is."""

    id: str | None
    code: str | None
    title: str | None


@dataclass(frozen=True)
class Place:
    """Where a unit stands in a tree: its entry, what is nested under that, and the whole tree."""

    entry: Node | None = None
    branch: Node | None = None
    tree: Node | None = None

    def is_followed_by(self, link: Node) -> bool:
        """In a tree that is only indented, children look like the siblings that come after."""
        if not self.entry or link.start <= self.entry.start:
            return False
        rows = [node.nearest(*_ROWS) or node for node in (link, self.entry)]
        is_in_next_row = rows[0] is not rows[1] and rows[0].parent is rows[1].parent
        return is_in_next_row or link.holder.parent is self.entry.holder.parent


def list_around(link: Node) -> Node | None:
    """The list that the link is an item of: the outermost, or a run of blocks with a link in each."""
    if outermost := next((node for node in link.above if node.tag in _LISTS), None):
        return outermost
    if row := link.nearest("tr"):
        return row.parent
    return link.holder.parent if link.holder.tag in _ROWS else None


def place_in_tree(page: Page, unit: Unit) -> Place:
    own_links = {
        link.node
        for link in page.links
        if link.unit and link.unit == unit.id and link.cue != "children" and not is_paged(link.url)
    }
    place = Place()
    for piece in page.layout.pieces:
        is_named = not piece.link and not piece.heading and piece.text in (unit.title, unit.code)
        if not (is_named or piece.link in own_links) or not (item := _item_headed_by(piece, page)):
            continue
        lists = [node for node in piece.above if node.tag in _LISTS and not page.has_fields_in(node)]
        branch = _branch_under(piece, item)
        is_above = bool(page.entries) and piece.start < page.entries[0].label.start
        tree = lists[0] if lists and (branch or len(lists) > 1 or is_above) else None
        if branch:
            # Children may be in a block each, with none around them all.
            end = max([branch.end, *(node.end for node in _nested(piece, item) if node.tag == branch.tag)])
            return Place(piece, Node(branch.tag, start=branch.start, end=end), tree)
        place = Place(piece, None, tree or place.tree)
    return place


def nesting(links: list[Link]) -> dict[Node, str | None]:
    """For each link in a list within a list, the unit that heads the item around it."""
    heads: dict[Node, str | None] = {}
    for link in links:
        if (item := link.node.nearest("li")) and (branch := _branch_under(link.node, item)):
            heads.setdefault(branch, link.unit)
    return {
        link.node: heads[branch]
        for link in links
        for branch in link.node.above
        if heads.get(branch, link.unit) != link.unit
    }


def _item_headed_by(piece: Node, page: Page) -> Node | None:
    item = piece.nearest("li")
    if item is None:
        # A tree may be of plain blocks too. On a page with no record, any block would pass for one.
        item = piece.holder.parent
        return item if page.entries and not page.has_fields_in(item) else None
    before = page.layout.pieces[item.start : (piece.link or piece).start]
    return None if page.has_fields_in(item) or any(map(leads_to_record, before)) else item


def _branch_under(entry: Node, item: Node) -> Node | None:
    """The list inside an item, or straight after it as older pages have it."""
    if nested := next(_nested(entry, item), None):
        return nested
    after = next(item.following(), None) if item.tag == "li" else None
    return after if after and after.tag in _LISTS else None


def _nested(entry: Node, item: Node) -> Iterator[Node]:
    """A block whose link lies no deeper than the entry is the next line of the same list."""
    for node in item.children:
        is_inner = node.start >= entry.end and node.tag in (*_LISTS, "div")
        if (
            is_inner
            and (link := _first_record_link(node))
            and (item.tag == "li" or _depth(link) > _depth(entry))
        ):
            yield node


def _depth(node: Node) -> int:
    return sum(upper.tag in BLOCKS for upper in node.above)


def _first_record_link(node: Node) -> Node | None:
    return node if leads_to_record(node) else next(filter(None, map(_first_record_link, node.children)), None)
