"""Other units described on a record's page, in fields like its own: its parent, or related units."""

from episa.sources.pages.nodes import HEADINGS, Layout, Node
from episa.sources.pages.words import says

_CAPTIONS = ("parent", "elsewhere", "children")
_NAMES = ("Title", "Reference code")
_MOST_CAPTIONS = 50


def other_units(layout: Layout, known: dict[Node, str]) -> list[Node]:
    """The pieces that are under a caption for other units, where there are labels among them."""
    captions = [
        piece
        for piece in layout.pieces
        if piece.starts_line and not piece.link and says(piece.text, *_CAPTIONS)
    ]
    pieces: list[Node] = []
    for caption in captions[:_MOST_CAPTIONS]:
        # A field of the record's own, such as its related units, keeps its value.
        if caption.heading or known.get(caption) in (None, "Parent"):
            pieces += layout.pieces[caption.end : _card_end(caption, layout, known)]
    return pieces


def _card_end(caption: Node, layout: Layout, known: dict[Node, str]) -> int:
    """0 if the labels that follow are the record's."""
    box = caption.holder.parent
    is_boxed = box.start == caption.start and any(
        name == "Reference code" and not box.holds(label) for label, name in known.items()
    )
    end = _section_end(caption, layout, known, is_boxed)
    inside = [label for label in known if caption.start < label.start < end]
    if not any(name == "Reference code" for label, name in known.items() if label.start < caption.start):
        end = _record_start(inside, known) or end
        inside = [label for label in inside if label.start < end]
    outside = {name for label, name in known.items() if not caption.start <= label.start < end}
    if not inside or "Reference code" not in outside:
        return 0
    first = inside[0]
    if not caption.heading and [node.tag for node in caption.above] == [node.tag for node in first.above]:
        return 0
    if says(caption.text, "children"):
        # "Contents" may be over a group of the record's fields.
        return end if known[first] in _NAMES and "Reference code" in map(known.get, inside) else 0
    is_next = first.start == caption.end and (caption not in known or known[first] in _NAMES)
    return end if is_boxed or is_next or (caption.heading and known[first] in outside) else 0


def _section_end(caption: Node, layout: Layout, known: dict[Node, str], is_boxed: bool) -> int:
    end = caption.holder.parent.end
    rank = HEADINGS.index(caption.heading.tag) if caption.heading else len(HEADINGS)
    for piece in layout.pieces[caption.end : end]:
        if piece in known and (is_boxed or caption not in known):
            continue
        if piece.heading and HEADINGS.index(piece.heading.tag) <= rank and not piece.link:
            return piece.start
        if piece.starts_line and not piece.link and says(piece.text, *_CAPTIONS):
            return piece.start
    return end


def _record_start(labels: list[Node], known: dict[Node, str]) -> int | None:
    """Where nothing parts a card from the record below it, the card ends with its code."""
    codes = [at for at, label in enumerate(labels) if known[label] == "Reference code"]
    return labels[codes[0] + 1].start if len(codes) > 1 else None
