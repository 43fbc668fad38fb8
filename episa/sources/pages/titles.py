"""The title, where it is a heading with no label."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from episa.records.fields import level_name
from episa.sources.pages.addresses import record_id
from episa.sources.pages.entries import Entry
from episa.sources.pages.labels import Labels
from episa.sources.pages.nodes import BLOCKS, HEADINGS, Layout, Node, common_ancestor, text_of
from episa.sources.pages.values import single_level
from episa.sources.pages.words import says

_CAPTIONS = ("children", "tree", "breadcrumbs", "parent", "elsewhere", "furniture", "small_print")
_SEPARATOR = re.compile(r" (?:[-–—|·»>]|::) ")
_MOST_PIECES = 10
_NEAREST_CANDIDATES = 50


@dataclass
class _Candidate:
    block: Node
    text: str
    # The window's title has it too.
    is_named: bool


def find_title(labels: Labels, entries: list[Entry], unit: str | None) -> str | None:
    layout, first = labels.layout, entries[0].label
    candidates = list(_candidates(labels, entries, unit))[-_NEAREST_CANDIDATES:]
    headings = [candidate for candidate in candidates if candidate.block.tag in HEADINGS]
    ranked = []
    for candidate in candidates:
        block, text = candidate.block, candidate.text
        is_heading, is_caption = block.tag in HEADINGS, says(text, *_CAPTIONS)
        is_site_name = _is_site_name(candidate, first, layout)
        is_far = any(
            piece.link or piece.zone == "control" for piece in layout.pieces[block.end : first.start]
        )
        if (is_site_name or is_caption) and (is_far or not is_heading or block.start == 0):
            continue
        # A page's very first words, with another heading to come, are likely the site's name.
        is_banner = block.start == 0 and any(
            0 < other.block.start < first.start and other.block.zone != "aside" for other in headings
        )
        merit = (
            not is_caption,
            not is_site_name,
            block.zone != "aside" and block.end <= first.start,
            is_heading or candidate.is_named,
            candidate.is_named and not is_banner and not (is_far and text == layout.title),
            len(common_ancestor(block, first).above),
            not is_far,
            not is_banner,
            -HEADINGS.index(block.tag) if is_heading else -len(HEADINGS),
            block.start,
        )
        ranked.append((merit, text))
    return max(ranked)[1] if ranked else None


def _candidates(labels: Labels, entries: list[Entry], unit: str | None) -> Iterator[_Candidate]:
    """Headings above the last field, and lines that are in the window's title or adjoin the record."""
    layout = labels.layout
    taken = {piece for entry in entries for piece in (entry.label, *entry.value)}
    window_titles = _delimited(layout.title) + _delimited(layout.meta("og:title"))
    for block in layout.tagged(*BLOCKS):
        if block.end - block.start > _MOST_PIECES or block.end > entries[-1].label.start:
            continue
        pieces = [piece for piece in layout.within(block) if piece.zone in ("", "header", "aside")]
        if not pieces or not taken.isdisjoint(pieces) or _leads_elsewhere(pieces, unit):
            continue
        text = _without_badges(pieces, entries)
        is_named = _delimited(text) in window_titles
        if not text or (
            (says(text, "sections") or pieces[0] in labels.known) and not is_named and block.tag != "h1"
        ):
            continue
        is_line = block.tag != "li" and not any(piece.starts_line for piece in pieces[1:])
        adjoins = block.end == entries[0].label.start and not any(piece.link for piece in pieces)
        if block.tag in HEADINGS or (is_line and not pieces[0].heading and (is_named or adjoins)):
            yield _Candidate(block, text, is_named)


def _delimited(title: str) -> str:
    return f"|{_SEPARATOR.sub('|', title)}|"


def _without_badges(pieces: list[Node], entries: list[Entry]) -> str:
    """A heading may repeat the level or the code in an element of its own."""
    for entry in entries:
        if entry.field == "Reference code":
            pieces = [piece for piece in pieces if piece.text != entry.text]
        elif entry.field == "Description level" and (level := level_name(single_level(entry.text))):
            pieces = [piece for piece in pieces if level_name(piece.text) != level] or pieces[1:] or pieces
    return " ".join(text_of(pieces).split())


def _leads_elsewhere(pieces: list[Node], unit: str | None) -> bool:
    """The site's name links to its home page, and a heading in a tree to another unit."""
    targets = [piece.link.attributes["href"] for piece in pieces if piece.link]
    is_own = any(target.startswith("#") or (unit and record_id(target) == unit) for target in targets)
    return len(targets) == len(pieces) and not is_own


def _is_site_name(candidate: _Candidate, first: Node, layout: Layout) -> bool:
    text, block = candidate.text, candidate.block
    if text == layout.meta("og:site_name"):
        return True
    # `Title - Site`, where the title may itself read like an archive's name.
    if layout.title.startswith(f"{text} ") and says(_SEPARATOR.split(layout.title)[-1], "site_names"):
        return block.start == 0 and says(text, "site_names")
    is_in_banner = block.zone == "header" and common_ancestor(block, first).tag in ("body", "form")
    return (is_in_banner and not (candidate.is_named and block.start)) or says(text, "site_names")
