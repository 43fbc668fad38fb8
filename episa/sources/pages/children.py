"""Which of a page's links may lead down, to the units below its own."""

import re
from dataclasses import dataclass
from typing import Literal

from episa.sources.harvest.codes import is_under
from episa.sources.pages.addresses import is_paged, mentions
from episa.sources.pages.labels import leads_to_record
from episa.sources.pages.links import Link
from episa.sources.pages.nodes import Layout
from episa.sources.pages.reading import Page
from episa.sources.pages.trees import Place, Unit, list_around, nesting, place_in_tree
from episa.sources.pages.words import says

_CODE = re.compile(r"(?<![\w.-])[\w.-]+(?:/[\w.-]+)+")
_PIECES_IN_A_ROW = 12
_MAY_LEAD_DOWN = ("", "children", "tree")

# The page lists it as a child; or its place makes that likely; or it is worth a try for want of any other.
Standing = Literal["listed", "likely", "try"]


@dataclass(frozen=True)
class Lead:
    url: str
    unit: str
    standing: Standing
    # The unit that it is nested under in the list, if that is not the page's own.
    above: str | None = None
    # The same for the links of one list on a page.
    run: int = 0


def find_leads(page: Page, unit: Unit) -> list[Lead]:
    links = [link for link in page.links if link.unit not in (None, unit.id) and not _points_away(link)]
    place, heads = place_in_tree(page, unit), nesting(links)
    lists_of_units = {list_around(link.node) for link in links if not _reads_as_a_step(link)} - {None}
    leads: dict[str | None, Lead] = {}
    tries = []
    for link in links:
        standing, around = _standing(link, place, page.layout, unit.code), list_around(link.node)
        # A child may be titled "Next". Its company tells, or else its code.
        if standing and standing != "listed" and _reads_as_a_step(link) and around not in lists_of_units:
            standing = "try" if around and unit.code and not link.says("parent", "steps") else None
            around = link.node
        if link.unit and standing:
            above = heads.get(link.node)
            run = (around or link.node.holder.parent).start
            lead = Lead(link.url, link.unit, standing, above if above in leads else None, run)
            if standing == "try":
                tries.append(lead)
            elif link.unit not in leads or (standing, leads[link.unit].standing) == ("listed", "likely"):
                leads[link.unit] = lead
    is_listed = any(lead.standing == "listed" for lead in leads.values())
    return [*leads.values(), *(lead for lead in tries if not is_listed and lead.unit not in leads)]


def find_list_pages(page: Page, unit: Unit) -> list[Link]:
    """Links to further pages of the list of children, or to a list that has pages of its own."""
    others = [link for link in page.links if link.unit not in (None, unit.id) and link.cue in _MAY_LEAD_DOWN]
    list_start = next((link.node.start for link in others if not link.is_above_record), None)
    ends = {link.node.end for link in others}
    found = []
    for link in page.links:
        is_ours = mentions(link.url, unit.id) if link.url else False
        if (
            link.unit not in (None, unit.id)
            or link.cue not in _MAY_LEAD_DOWN
            or (link.node.zone == "footer" and not is_ours)
        ):
            continue
        is_captioned = link.cue == "children"
        is_by_list = is_captioned or (list_start is not None and link.node.start > list_start)
        is_pager = (
            link.says("next")
            or link.has_relation("next")
            or link.names[0].isdigit()
            or is_paged(link.url)
            or link.node.tag == "select"
        )
        # A pager with no address cannot say whose it is, so it counts straight after any list.
        is_by_list |= not link.url and not ends.isdisjoint(range(link.node.start - 2, link.node.start + 1))
        if (is_pager and (is_by_list or (is_ours and (others or link.unit)))) or _opens_list(link, is_ours):
            found.append(link)
    return found


def _opens_list(link: Link, is_ours: bool) -> bool:
    if is_ours:
        is_named = any(says(word, "children") for word in re.split("[/?&=]", link.url)[3:])
        return is_named or link.says("children", "whole_list") or (link.cue == "children" and not link.unit)
    return (
        link.says("children", "whole_list")
        if link.cue == "children"
        else link.says("children") and not link.is_above_record
    )


def _standing(link: Link, place: Place, layout: Layout, code: str | None) -> Standing | None:
    node, shown = link.node, _shown_code(link, layout, code)
    is_in_tree = link.cue == "tree" or bool(place.tree and place.tree.holds(node))
    if (place.branch and place.branch.holds(node)) or is_under(shown, code):
        return "listed"
    if link.cue == "children" and not is_in_tree:
        return "listed"
    if shown:
        return None
    if link.is_above_record or node.zone in ("nav", "header", "footer") or (is_in_tree and place.entry):
        return "try" if code and (place.is_followed_by(node) or _is_listed_apart(link, place)) else None
    return "likely" if code or not is_in_tree else None


def _points_away(link: Link) -> bool:
    is_related = any(map(link.has_relation, ("up", "next", "prev")))
    return link.node.tag == "link" or link.cue not in _MAY_LEAD_DOWN or is_related


def _reads_as_a_step(link: Link) -> bool:
    return link.says("parent", "next", "previous", "steps")


def _is_listed_apart(link: Link, place: Place) -> bool:
    """In a list that the unit itself is not in, so neither a tree around it nor a list of its siblings."""
    around = list_around(link.node)
    is_apart = around is not None and not (place.entry and around.holds(place.entry))
    return is_apart and link.node.zone in ("", "aside", "listing")


def _shown_code(link: Link, layout: Layout, code: str | None) -> str | None:
    """The reference code written in the link, or in its row, if it begins as this unit's does."""
    if not code or "/" not in code:
        return None
    pieces = layout.within(link.node)
    row = link.node.nearest("li", "tr")
    if row and row.end - row.start < _PIECES_IN_A_ROW:
        is_shared = any(
            leads_to_record(piece) and piece.link is not link.node for piece in layout.within(row)
        )
        pieces = pieces if is_shared else layout.within(row)
    shown = [
        found
        for piece in pieces
        for found in _CODE.findall(piece.text)
        if found.split("/")[0] == code.split("/")[0]
    ]
    return next((found for found in shown if is_under(found, code)), shown[0] if shown else None)
