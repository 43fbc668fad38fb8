"""Where a label's value ends."""

from collections import Counter, defaultdict
from collections.abc import Container

from episa.sources.pages.labels import Style, leads_to_record
from episa.sources.pages.nodes import BLOCKS, CONTROL, HEADINGS, Node
from episa.sources.pages.words import listed, says

_NEVER_IN_VALUES = ("nav", "footer", "header", "aside", "form", "hr")
_RUNNING_TEXT = ("p", "ul", "ol", "blockquote", "pre")
OVER_LINKS = ("children", "tree", "breadcrumbs")


class Extents:
    """`taken` holds the pieces that a likelier style has read."""

    def __init__(self, style: Style, taken: Container[Node]) -> None:
        self._style, self._labels, self._taken = style, style.labels, taken
        self._pieces = style.labels.layout.pieces
        self._values_look_alike = style.values_look_alike
        self._own = [piece for piece in self._labels.known if style.fits(piece)]
        self._first = {self._labels.known[piece]: piece for piece in reversed(self._own)}
        self._last = {self._labels.known[piece]: piece for piece in self._own}
        self._times = Counter(self._labels.known[piece] for piece in self._own)
        self._alternates = self._values_look_alike and self._labels_alternate()

    def holder(self, label: Node) -> Node:
        """The label's own element, which in a row with no value is not the whole row."""
        line = (*label.above, label)
        if height := self._style.row_height:
            return max(label.holder, line[-min(height, len(line))], key=lambda node: len(node.above))
        return label.holder

    def value(self, label: Node) -> list[Node]:
        holder = self.holder(label)
        end = self._run(label, holder, label.end, is_bounded=bool(self._style.row_height))
        if self._style.row_height and end == holder.parent.end:
            end = self._further_rows(label, holder.parent)
        value = self._pieces[label.end : end]
        kept = [piece for piece in value if piece.zone not in ("control", "nav")]
        # A subject that is a link may be worded like one of the site's own.
        return kept or [
            piece for piece in value if piece.link and (self._style.row_height or piece.nearest("dd"))
        ]

    def _run(self, label: Node, holder: Node, end: int, is_bounded: bool) -> int:
        is_bounded = is_bounded or self._has_label_to_come(label, holder.parent)
        opening: Node | None = None
        is_adjacent = True
        for node in holder.following():
            if node.tag == "hr" and opening:
                break
            if all(piece.text == ":" for piece in self._pieces[node.start : node.end]):
                # Nothing, or a colon. An empty element like the label's is its value.
                is_adjacent = is_adjacent and node.tag != holder.tag
                continue
            is_value = self._values_look_alike and is_adjacent and not opening
            if self._ends_value(node, label, holder, is_first=not opening, is_value=is_value):
                break
            if opening and not is_bounded and not self._runs_on(node, label, opening):
                break
            opening, end = opening or node, node.end
        return end

    def _further_rows(self, label: Node, row: Node) -> int:
        """A value may go on in rows or paragraphs that have no label."""
        end = row.end
        is_bounded = self._has_label_to_come(label, row.parent)
        for node in row.following():
            if node.tag == "hr":
                break
            if node.start == node.end:
                continue
            first = self._pieces[node.start]
            if node.tag not in (row.tag, "ul", "ol") or self._is_foreign(node, label, is_first=False):
                break
            if self._style.fits(first) and not self._is_line_of_prose(first, label):
                break
            if self._is_brief(label) and end > label.end:
                break
            if not is_bounded and not (node.tag == "p" and self._runs_on(node, label, row)):
                break
            end = node.end
        return end

    def _ends_value(self, node: Node, label: Node, holder: Node, is_first: bool, is_value: bool) -> bool:
        """`is_value` if the node stands where a value must, on a page where values look like labels."""
        first = self._pieces[node.start]
        is_surely_label = self._labels.is_sure(first) and self._times[self._labels.known[first]] == 1
        if is_value and first not in self._taken and first.tag != CONTROL:
            return is_surely_label and not (self._style.row_height or self._alternates)
        if not (self._style.fits(first) and len(first.above) == len(label.above)):
            is_row_filler = self._style.row_height and first not in self._taken
            return not is_row_filler and self._is_foreign(node, label, is_first)
        if self._style.row_height and (holder.tag not in BLOCKS or self._values_look_alike):
            # Within a row, what only looks like a label is a bold word or a further cell.
            return is_surely_label
        if self._is_line_of_prose(first, label):
            return False
        if self._values_look_alike and first not in self._labels.known:
            return (
                self._alternates or self._labels.has_colon(first) or self._is_foreign(node, label, is_first)
            )
        return True

    def _is_line_of_prose(self, piece: Node, label: Node) -> bool:
        """Where labels are plain text, `Pai: …` in a scope note is part of the note."""
        is_ambiguous = self._style.is_plain_text or (self._values_look_alike and not self._alternates)
        if not is_ambiguous or self._labels.known.get(label) not in listed("prose_fields"):
            return False
        if name := self._labels.known.get(piece):
            is_named_before = self._first[name].start <= label.start
            return not self._labels.is_sure(piece) and (is_named_before or self._last[name] is not piece)
        # Where each field has an element, only paragraphs are likely to be more of the last one.
        return not self._style.row_height or piece.parent.tag == "p"

    def _is_foreign(self, node: Node, label: Node, is_first: bool) -> bool:
        """Whether the node is another part of the page. Less is asked of the first after a label."""
        pieces = self._pieces[node.start : node.end]
        first = pieces[0]
        if node.tag in _NEVER_IN_VALUES or first.tag == CONTROL or any(p in self._taken for p in pieces):
            return True
        if (heading := first.heading) and not heading.holds(label):
            over = label.heading
            if not (HEADINGS.index(heading.tag) > HEADINGS.index(over.tag) if over else is_first):
                return True
        if is_first:
            return False
        if first.zone == "listing" and any(map(leads_to_record, pieces)):
            return True
        is_caption = first.holder is not first and first.starts_line and node.tag not in ("dd", "td")
        if is_caption and says(first.text, *OVER_LINKS) and self._is_over_links(first):
            return True
        if is_caption and node.tag not in _RUNNING_TEXT and says(first.text, "sections"):
            return True
        is_label_in_other_style = self._labels.is_sure(first) and self._labels.known[first] not in self._times
        return is_caption and is_label_in_other_style and node.tag in BLOCKS

    def _is_over_links(self, caption: Node) -> bool:
        return any(map(leads_to_record, self._pieces[caption.end : caption.end + 8]))

    def _runs_on(self, node: Node, label: Node, opening: Node) -> bool:
        """With no label to come, only the look of what follows says whether it is more of the value."""
        pieces = self._pieces[node.start : node.end]
        if node.tag == "dd" or not pieces[0].starts_line:
            return True
        if self._is_brief(label) or says(self._labels.layout.text(node), "small_print", "furniture"):
            return False
        worded = [piece for piece in pieces if any(map(str.isalpha, piece.text))]
        is_links = all(piece.link or piece.zone == "control" for piece in worded)
        if is_links or (node.tag != "p" and any(map(leads_to_record, pieces))):
            return False
        if node.tag not in BLOCKS:
            return opening.tag not in BLOCKS
        if node.classes != opening.classes or node.attributes.get("id"):
            return False
        return node.tag in _RUNNING_TEXT or (node.tag == opening.tag and bool(node.classes))

    def _is_brief(self, label: Node) -> bool:
        return self._labels.known.get(label) in listed("brief_fields")

    def _has_label_to_come(self, label: Node, box: Node) -> bool:
        depth = len(label.above)
        return any(label.start < other.start < box.end and len(other.above) == depth for other in self._own)

    def _labels_alternate(self) -> bool:
        """Whether every value is one element, so that every other element is a label."""
        places = defaultdict(set)
        for label in self._style.examples:
            holder = label.holder
            siblings = [node for node in holder.parent.children if node.tag == holder.tag]
            places[holder.parent].add(siblings.index(holder) % 2)
        return all(len(parities) == 1 for parities in places.values())
