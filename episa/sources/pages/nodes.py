"""A page as a reader sees it: pieces of text in order, each with the elements around it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

TEXT, CONTROL = "#text", "#control"
HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6", "caption", "legend", "summary")
CELLS = ("td", "th")
BLOCKS = {
    *HEADINGS,
    *CELLS,
    *("address", "article", "aside", "blockquote", "body", "center", "dd", "details", "div", "dl", "dt"),
    *("fieldset", "figcaption", "figure", "footer", "form", "header", "hr", "li", "main", "nav", "ol", "p"),
    *("pre", "section", "table", "tbody", "tfoot", "thead", "tr", "ul"),
}


@dataclass(eq=False, slots=True, repr=False)
class Node:
    """An element, or a piece: a run of text within a line, or a form's control.

    It covers the page's pieces from `start` up to `end`.
    """

    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    start: int = 0
    end: int = 0
    # From the root down to its parent.
    above: tuple["Node", ...] = ()
    position: int = 0
    children: list["Node"] = field(default_factory=list)
    # The kind of landmark that it is in (nav, header, footer, aside), or `control`, or `listing`.
    zone: str = ""
    link: "Node | None" = None
    text: str = ""
    # What parts a piece from the one before: nothing, a space, a tab (a new cell) or line breaks.
    gap: str = ""

    @property
    def parent(self) -> "Node":
        return self.above[-1] if self.above else self

    @property
    def classes(self) -> frozenset[str]:
        return frozenset(self.attributes.get("class", "").split())

    @property
    def starts_line(self) -> bool:
        return self.gap not in ("", " ")

    @property
    def heading(self) -> "Node | None":
        return self.nearest(*HEADINGS)

    @property
    def holder(self) -> "Node":
        """The outermost element that has no other text."""
        return next(
            (node for node in self.above[1:] if (node.start, node.end) == (self.start, self.end)), self
        )

    def nearest(self, *tags: str) -> "Node | None":
        return next((node for node in reversed(self.above) if node.tag in tags), None)

    def holds(self, other: "Node") -> bool:
        return self.start <= other.start and other.end <= self.end

    def following(self) -> Iterator["Node"]:
        siblings = self.parent.children
        return (siblings[at] for at in range(self.position + 1, len(siblings)))


@dataclass
class Layout:
    pieces: list[Node] = field(default_factory=list)
    # In document order, those of the head too.
    elements: list[Node] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    title: str = ""

    def within(self, node: Node) -> list[Node]:
        return self.pieces[node.start : node.end]

    def text(self, node: Node) -> str:
        return " ".join(text_of(self.within(node)).split())

    def tagged(self, *tags: str) -> list[Node]:
        return [element for element in self.elements if element.tag in tags]

    def meta(self, name: str) -> str:
        named = (meta.attributes for meta in self.tagged("meta"))
        return next((m.get("content", "") for m in named if name in (m.get("property"), m.get("name"))), "")


def text_of(pieces: Iterable[Node]) -> str:
    return "".join(piece.gap + piece.text for piece in pieces if piece.text).replace("\t", " ").strip()


def common_ancestor(first: Node, last: Node) -> Node:
    return next(node for node in reversed(first.above) if node.holds(last))
