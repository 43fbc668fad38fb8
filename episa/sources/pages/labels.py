"""Which pieces are labels. The labels that we know show how this page writes them, and so find the rest."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from episa.records.fields import Aliases, heading_key
from episa.sources.pages.addresses import record_id
from episa.sources.pages.cards import other_units
from episa.sources.pages.columns import find_columns
from episa.sources.pages.nodes import CELLS, CONTROL, Layout, Node
from episa.sources.pages.words import says

IDENTITY = ("Reference code", "Description level")
_LONGEST_LABEL = 80
_ELEMENT_NUMBER = re.compile(r"^\d(?:\.\d){1,2}\.? ")


def label_text(piece: Node) -> str:
    return _ELEMENT_NUMBER.sub("", piece.text).rstrip(": ")


def leads_to_record(node: Node) -> bool:
    return bool(node.link and record_id(node.link.attributes["href"]))


class Labels:
    """The pieces that read as a known label, with the field that each names."""

    def __init__(self, layout: Layout, aliases: Aliases) -> None:
        self.layout = layout
        self.known: dict[Node, str] = {}
        for piece in layout.pieces:
            if 0 < len(text := label_text(piece)) <= _LONGEST_LABEL and (
                name := aliases.canonical(text) or (says(text, "labels") and heading_key(text))
            ):
                self.known[piece] = name
        self._set_aside_controls()
        self._prune()
        self._set_aside_title()
        for piece in other_units(layout, self.known):
            piece.zone = piece.zone or "listing"
            self.known.pop(piece, None)
        self.columns = [
            (label, value, self.known.get(label)) for label, value in find_columns(layout, self.known)
        ]
        self._set_aside_listings()
        for label, value, _ in self.columns:
            for piece in (label, *value):
                piece.zone = "control" if piece.zone == "control" else "listing"
        self._prune()

    def is_sure(self, piece: Node) -> bool:
        """One word, such as `Data` or `Notas`, may be anything. A known label of several is a label."""
        return piece in self.known and " " in label_text(piece)

    def may_be_label(self, piece: Node) -> bool:
        if piece.zone in ("nav", "control", "listing") or leads_to_record(piece):
            return False
        if piece.zone == "footer" and not self.is_sure(piece):
            return False
        return len(piece.text) <= _LONGEST_LABEL and any(map(str.isalpha, piece.text))

    def after(self, piece: Node) -> Node | None:
        return self.layout.pieces[piece.end] if piece.end < len(self.layout.pieces) else None

    def has_colon(self, piece: Node) -> bool:
        following = self.after(piece)
        return piece.text.endswith(":") or bool(following and following.text.startswith(":"))

    def styles(self) -> list["Style"]:
        """Each way in which known labels are written here, the record's own first."""
        groups = defaultdict(list)
        for piece in self.known:
            following = self.after(piece)
            if following and not self.is_sure(following) and not (piece.link and following.link):
                groups[_tags(piece), _is_alone(piece)].append(piece)

        def weight(group: list[Node]) -> tuple[int, int, int]:
            # A list of children may repeat a few labels; the record has each once.
            names = {self.known[piece] for piece in group}
            sure = {self.known[piece] for piece in group if self.is_sure(piece)}
            return bool(names.intersection(IDENTITY)), len(sure) + len(names), -group[0].start

        return [Style.of(group, self) for group in sorted(groups.values(), key=weight, reverse=True)]

    def _prune(self) -> None:
        self.known = {piece: name for piece, name in self.known.items() if self.may_be_label(piece)}

    def _set_aside_title(self) -> None:
        """A title may begin like a field: `Autor: …`. It is the only such heading, and above the code."""
        opening = [
            (piece, heading)
            for piece in self.known
            if (heading := piece.heading)
            and any(p.text != ":" for p in self.layout.pieces[piece.end : heading.end])
        ]
        ranks = Counter(heading.tag for _, heading in opening)
        start = next((piece.start for piece, name in self.known.items() if name in IDENTITY), 0)
        for piece, heading in opening:
            if (
                ranks[heading.tag] == 1
                and piece.start < start
                and self.known[piece] not in ("Title", *IDENTITY)
            ):
                del self.known[piece]

    def _set_aside_controls(self) -> None:
        """Buttons, the site's own links, and the captions of a form's boxes."""
        pieces = self.layout.pieces
        boxes = {
            box.attributes.get("id")
            for box in self.layout.tagged("input", "select", "textarea")
            if box.end > box.start and pieces[box.start].tag == CONTROL
        }
        for piece in pieces:
            before, following = pieces[piece.start - 1], self.after(piece)
            if piece in self.known:
                is_control = (
                    (following and following.tag == CONTROL)
                    or (before.tag == CONTROL and not piece.starts_line)
                    or piece.parent.attributes.get("for", "") in boxes
                )
            else:
                is_button = any(node.tag == "button" for node in piece.above[-3:])
                is_site_link = piece.link and not leads_to_record(piece) and says(piece.text, "furniture")
                is_control = bool(is_site_link or (is_button and not piece.heading))
            if is_control:
                piece.zone = "control"

    def _set_aside_listings(self) -> None:
        """Tables with labels across the top hold other units, a row for each."""
        for row in self.layout.tagged("tr"):
            cells = [cell for cell in row.children if cell.tag in CELLS and cell.end > cell.start]
            named = sum(self.layout.pieces[cell.start] in self.known for cell in cells)
            table = row.nearest("table") or row
            if len(cells) < 2 or not named or row.end - row.start > len(cells):
                continue
            is_over_links = named > len(cells) / 2 and row.start == table.start
            if all(cell.tag == "th" for cell in cells) or (
                is_over_links and any(map(leads_to_record, self.layout.within(table)))
            ):
                for piece in self.layout.pieces[row.start : table.end]:
                    piece.zone = "listing"


@dataclass
class Style:
    """What a group of labels have in common. Classes are only compared, never known by name."""

    labels: Labels
    examples: list[Node]
    classes: frozenset[tuple[int, str]]
    has_colon: bool
    starts_line: bool
    # Each label opens an element that holds just it and its value, this many levels above it; else 0.
    row_height: int

    @classmethod
    def of(cls, group: list[Node], labels: Labels) -> "Style":
        examples = list(filter(labels.is_sure, group)) or group

        def is_usual(trait: Callable[[Node], bool]) -> bool:
            return 2 * sum(map(trait, examples)) > len(examples)

        def opens_row(piece: Node) -> bool:
            row = piece.holder.parent
            return row.start == piece.start and not any(map(labels.is_sure, labels.layout.within(row)[1:]))

        classes = Counter(mark for piece in examples for mark in _classes(piece))
        heights = Counter(len(piece.above) - len(piece.holder.parent.above) for piece in examples)
        return cls(
            labels,
            examples,
            frozenset(mark for mark, count in classes.items() if 2 * count > len(examples)),
            is_usual(labels.has_colon),
            all(piece.starts_line for piece in examples),
            heights.most_common(1)[0][0] if is_usual(opens_row) else 0,
        )

    @property
    def is_plain_text(self) -> bool:
        return not _is_alone(self.examples[0])

    def fits(self, piece: Node) -> bool:
        labels = self.labels
        if _tags(piece) != _tags(self.examples[0]) or not labels.may_be_label(piece):
            return False
        if not (self.is_plain_text or _is_alone(piece)) or (self.starts_line and not piece.starts_line):
            return False
        if labels.is_sure(piece):
            return True
        return self.classes <= set(_classes(piece)) and (labels.has_colon(piece) or not self.has_colon)

    def is_like(self, piece: Node) -> bool:
        return _tags(piece) == _tags(self.examples[0]) and self.classes <= set(_classes(piece))

    @cached_property
    def values_look_alike(self) -> bool:
        """Whether only their order tells labels from values, as in a table of plain cells."""
        values = filter(None, map(self.labels.after, self.examples))
        return not self.has_colon and any(
            self.is_like(value) and value not in self.labels.known for value in values
        )


def _tags(piece: Node) -> tuple[str, ...]:
    return tuple(node.tag for node in piece.above[-2:])


def _is_alone(piece: Node) -> bool:
    return piece.holder is not piece


def _classes(piece: Node) -> Iterable[tuple[int, str]]:
    return ((height, name) for height, node in enumerate(piece.above[:-3:-1]) for name in node.classes)
