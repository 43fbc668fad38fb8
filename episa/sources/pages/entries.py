"""The record on a page: its labels, each with the pieces of its value."""

from dataclasses import dataclass

from episa.sources.pages.extents import OVER_LINKS, Extents
from episa.sources.pages.labels import IDENTITY, Labels, Style, label_text, leads_to_record
from episa.sources.pages.nodes import Node, common_ancestor, text_of
from episa.sources.pages.teasers import without_teaser
from episa.sources.pages.words import says

# A record has a few dozen fields, in a style or two. These bound the work on a page that is something else.
_MOST_STYLES = 8
_MOST_ENTRIES = 500


@dataclass
class Entry:
    label: Node
    value: list[Node]
    # None for a label that we do not know.
    field: str | None

    @property
    def text(self) -> str:
        return text_of(without_teaser(self.value)).removeprefix(":").strip()


def find_entries(labels: Labels) -> list[Entry]:
    """In the page's order. Empty if they do not amount to a record."""
    taken = {piece for label, value, _ in labels.columns for piece in (label, *value)}
    columns = [
        Entry(label, [piece for piece in value if piece.zone != "control"], field)
        for label, value, field in labels.columns
    ]
    columns = [entry for entry in columns if entry.text]
    entries = columns if any(entry.field == "Reference code" for entry in columns) else []
    for style in labels.styles()[:_MOST_STYLES]:
        if not entries and _lists_several_units(style):
            return []
        found = _read(style, taken, entries)
        is_first = not entries or (entries is columns and any(entry.field for entry in found))
        if found and (is_first or _belong(found, entries, labels)):
            entries = sorted([*entries, *found], key=lambda entry: entry.label.start)
            taken.update(piece for entry in found for piece in (entry.label, *entry.value))
    entries = sorted(
        {entry.label: entry for entry in columns + entries}.values(), key=lambda e: e.label.start
    )
    return entries if _is_record(entries, labels) and not _is_a_result(entries[0].label, labels) else []


def _read(style: Style, taken: set[Node], earlier: list[Entry]) -> list[Entry]:
    labels, extents = style.labels, Extents(style, taken)
    entries: list[Entry] = []
    named = {entry.field for entry in earlier}
    began = earlier[0].label.start if earlier else len(labels.layout.pieces)
    resume = 0
    for piece in labels.layout.pieces:
        if piece.start < resume or piece in taken:
            continue
        if piece.start > began and (end := _other_units_end(piece, labels, began)):
            resume = end
        elif style.fits(piece):
            field = labels.known.get(piece)
            if len(entries) == _MOST_ENTRIES or (field in IDENTITY and field in named and not earlier):
                break
            if style.row_height and extents.holder(piece).parent.start != piece.start and not field:
                continue
            # A heading in the labels' style, such as the title, must not swallow the fields under it.
            if not field and not _is_among_labels(piece, style):
                continue
            entry = Entry(piece, extents.value(piece), field)
            if field == "Title" and not named.isdisjoint(IDENTITY) and any(map(leads_to_record, entry.value)):
                break
            resume = entry.value[-1].end if entry.value else 0
            if (
                entry.text
                and (field or _is_a_field(entry, style))
                and not (earlier and field and field in named)
            ):
                entries.append(entry)
                named |= {field} - {None}
                began = min(began, piece.start) if field else began
    return entries


def _other_units_end(piece: Node, labels: Labels, began: int) -> int:
    """Where a child's own labels end, if its link or the heading over the children is this piece."""
    box = piece.link.holder.parent if piece.link else piece.holder.parent
    if box.start > began and (leads_to_record(piece) or says(piece.text, *OVER_LINKS)):
        is_opening = box.start == (piece.link or piece).start
        return box.end if is_opening else 0
    return 0


def _is_among_labels(piece: Node, style: Style) -> bool:
    """An unknown label stands with the known ones, or in a later part that is built just like theirs."""
    first, last = style.examples[0], style.examples[-1]
    if piece.zone != first.zone:
        return False
    box = first.holder.parent
    if piece.start < first.start and not style.row_height and _may_be_title(piece, style):
        return False
    region = common_ancestor(first, last) if first is not last else box.parent if style.row_height else box
    if region.holds(piece):
        return True
    return piece.start > last.start and _ancestry(piece) in map(_ancestry, style.examples)


def _may_be_title(piece: Node, style: Style) -> bool:
    """Above the first known label, a heading or a plain block is a label only if a title comes before it."""
    if not (piece.heading or style.values_look_alike):
        return False
    if style.values_look_alike and (style.examples[0].holder.position - piece.holder.position) % 2:
        return True
    before = reversed(style.labels.layout.pieces[: piece.start])
    landmark = next((other for other in before if other.link or other.heading), None)
    return (
        landmark is None
        or landmark.link is not None
        or (landmark.start == 0 and piece.holder.parent.tag == "body")
    )


def _ancestry(piece: Node) -> list[tuple[str, frozenset[str]]]:
    return [(node.tag, node.classes) for node in piece.above]


def _is_a_field(entry: Entry, style: Style) -> bool:
    """Whether an unknown label is the record's, and not the site's."""
    is_below = entry.label.start > style.examples[-1].start
    if is_below and says(entry.text, "small_print"):
        return False
    # Any two plain blocks below a record look like a label and a value.
    if is_below and not style.row_height and style.values_look_alike and not style.is_like(entry.value[0]):
        return False
    label = label_text(entry.label)
    has_links = any(map(leads_to_record, entry.value))
    if says(label, "furniture", "small_print") or (has_links and says(label, *OVER_LINKS)):
        return False
    is_links = all(piece.link or not any(map(str.isalpha, piece.text)) for piece in entry.value)
    return not (has_links and is_links) or says(label, "parent", "elsewhere")


def _belong(found: list[Entry], entries: list[Entry], labels: Labels) -> bool:
    """Whether labels in another style are the record's too."""
    if any(labels.is_sure(entry.label) for entry in found):
        return True
    region = common_ancestor(entries[0].label, entries[-1].value[-1])
    return any(
        entry.field
        and (region.holds(entry.label) or (entry.label.heading and region.parent.holds(entry.label)))
        for entry in found
    )


def _lists_several_units(style: Style) -> bool:
    """Search results: units written alike, each with a link to its page."""
    labels = style.labels
    for field in IDENTITY:
        alike = [piece for piece, name in labels.known.items() if name == field and style.fits(piece)]
        if len(alike) > 1 and len(alike[0].above) == len(alike[1].above):
            depth = len(common_ancestor(alike[0], alike[1]).above) + 1
            cards = [(*piece.above, piece)[depth] for piece in alike[:2]]
            if (cards[0].tag, cards[0].classes) == (cards[1].tag, cards[1].classes) and all(
                any(map(leads_to_record, labels.layout.within(card))) for card in cards
            ):
                return True
    return False


def _is_a_result(first: Node, labels: Labels) -> bool:
    """A search that found one unit: its link comes between a heading of results and its labels."""
    above = labels.layout.pieces[: first.start]
    heading = next((piece for piece in reversed(above) if piece.heading and not piece.link), None)
    return bool(heading and says(heading.text, "results") and any(map(leads_to_record, above[heading.end :])))


def _is_record(entries: list[Entry], labels: Labels) -> bool:
    known = {entry.field: entry for entry in entries if entry.field}
    if any(entry.field and " " in label_text(entry.label) for entry in entries):
        return len(known) > 1 or "Reference code" in known
    return len(known) > (1 if known.keys() & {"Title", *IDENTITY} else 2)
