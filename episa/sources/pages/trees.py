"""Classification trees and nested lists: what is under what."""

from dataclasses import dataclass

from episa.sources.pages.addresses import is_paged
from episa.sources.pages.labels import leads_to_record
from episa.sources.pages.links import Link
from episa.sources.pages.nodes import Node
from episa.sources.pages.reading import Page

_LISTS = ("ul", "ol")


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
        return bool(
            self.entry and link.start > self.entry.start and link.holder.parent is self.entry.holder.parent
        )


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
            return Place(piece, branch, tree)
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
    inner = (node for node in item.children if node.start >= entry.end and node.tag in (*_LISTS, "div"))
    if nested := next(filter(_has_record_link, inner), None):
        return nested
    after = next(item.following(), None) if item.tag == "li" else None
    return after if after and after.tag in _LISTS else None


def _has_record_link(node: Node) -> bool:
    return leads_to_record(node) or any(map(_has_record_link, node.children))
