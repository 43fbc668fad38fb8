"""From HTML to pieces of text."""

import re
import warnings
from collections.abc import Iterator

from bs4 import BeautifulSoup, Comment, Tag, UnusualUsageWarning
from bs4.element import NavigableString, PageElement, PreformattedString

from episa.sources.pages.nodes import BLOCKS, CELLS, CONTROL, TEXT, Layout, Node

# Tags left unclosed can nest without end. Those below this depth only break lines.
_DEEPEST = 150
_UNSEEN = {
    "script",
    "style",
    "noscript",
    "template",
    "svg",
    "iframe",
    "object",
    "datalist",
    "dialog",
    "title",
}
_CONTROLS = {"input", "select", "textarea"}
_ZONES = {
    **{"nav": "nav", "navigation": "nav", "search": "nav", "menu": "nav", "dialog": "nav", "tablist": "nav"},
    **{"header": "header", "banner": "header", "footer": "footer", "contentinfo": "footer"},
    **{"aside": "aside", "complementary": "aside", "main": "", "article": ""},
}
_GAPS = ("", " ", "\t", "\n", "\n\n")
_LABEL_AND_REST = re.compile(r"([^:]{1,80}:)(?!//)(.*\S.*)")
# A template indents the lines that it wraps; a line break in the data is written as it is.
_BREAK_IN_DATA = re.compile(r"(?<=\S)[ \t]*(\n+)(?=\S)")
_ANY_BREAK = re.compile(r"(\n+)")
# The parser cannot take the lone surrogates that stand for bad bytes, and they must reach the record.
_SURROGATE, _STAND_IN = re.compile("[\ud800-\udfff]"), "\U0010fffd"


def lay_out(html: str) -> Layout:
    html = _SURROGATE.sub(_STAND_IN, re.sub("\r\n?", "\n", html))
    with warnings.catch_warnings(action="ignore", category=UnusualUsageWarning):
        soup = BeautifulSoup(html, "lxml", multi_valued_attributes=None)
    builder = _Builder()
    builder.layout.title = " ".join(soup.title.get_text().split()) if soup.title else ""
    builder.read(soup)
    return builder.layout


class _Builder:
    def __init__(self) -> None:
        self.layout = Layout()
        self._open = [Node("#root")]
        self._gap = "\n"
        self._text = ""

    def read(self, soup: BeautifulSoup) -> None:
        stack: list[tuple[Tag, Iterator[PageElement]]] = [(soup, iter(soup.contents))]
        while stack:
            child = next(stack[-1][1], None)
            if isinstance(child, Comment):
                self.layout.comments.append(str(child))
            elif isinstance(child, NavigableString):
                self._text += "" if isinstance(child, PreformattedString) else child
            elif isinstance(child, Tag):
                self._flush(child)
                if len(stack) < _DEEPEST or child.name == "a":
                    self._enter(child)
                self._part(child.name)
                stack.append((child, self._contents(child)))
            else:
                tag, _ = stack.pop()
                self._flush(None)
                if len(stack) < _DEEPEST or tag.name == "a":
                    self._open.pop().end = len(self.layout.pieces)
                if tag.name != "br":
                    self._part(tag.name)

    def _enter(self, tag: Tag) -> None:
        node = self._add(tag.name)
        node.attributes = {name: str(value) for name, value in tag.attrs.items()}
        role = node.attributes.get("role", "")
        node.zone = _ZONES.get(role, _ZONES.get(node.tag, node.zone))
        if role == "heading":
            node.tag = "h2"
        if node.tag == "a" and "href" in node.attributes:
            node.link = node
        self.layout.elements.append(node)
        self._open.append(node)

    def _add(self, tag: str) -> Node:
        parent, at = self._open[-1], len(self.layout.pieces)
        node = Node(
            tag, {}, at, at, tuple(self._open), len(parent.children), zone=parent.zone, link=parent.link
        )
        parent.children.append(node)
        return node

    def _contents(self, tag: Tag) -> Iterator[PageElement]:
        is_icon = tag.get("aria-hidden") == "true" and tag.name not in BLOCKS and not tag.find_parent("a")
        is_help = tag.name in ("a", "button") and str(tag.string).strip() in ("?", "ⓘ")
        if tag.name in _UNSEEN or is_icon or is_help or tag.get("type") == "hidden":
            return iter(())
        if tag.name not in _CONTROLS:
            return iter(tag.contents)
        if tag.has_attr("readonly"):
            self._text = str(tag.get("value") or tag.get_text())
        else:
            self._piece(CONTROL, "").zone = "control"
        return iter(())

    def _part(self, tag: str) -> None:
        if tag == "br":
            self._widen("\n\n" if self._gap == "\n" else "\n")
        elif tag in BLOCKS:
            self._widen("\t" if tag in CELLS else "\n")

    def _widen(self, gap: str) -> None:
        self._gap = max(self._gap, gap, key=_GAPS.index)

    def _flush(self, coming: Tag | None) -> None:
        text, self._text = self._text.replace(_STAND_IN, "\udcff"), ""
        parts = [text]
        if "\n" in text:
            if any(_keeps_breaks(node) for node in self._open[-3:]):
                parts = _ANY_BREAK.split(text)
            elif not self._has_breaks(coming):
                parts = _BREAK_IN_DATA.split(text)
        for number, part in enumerate(parts):
            if number % 2:
                self._widen(part[:2])
            else:
                self._line(part)

    def _has_breaks(self, coming: Tag | None) -> bool:
        before = self._open[-1].children[-1:]
        return bool((coming and coming.name == "br") or (before and before[0].tag == "br"))

    def _line(self, text: str) -> None:
        """What may be a label before a colon is a piece of its own."""
        split = _LABEL_AND_REST.fullmatch(" ".join(text.split())) if self._gap not in ("", " ") else None
        if text[:1].isspace():
            self._widen(" ")
        for part in split.groups() if split else [" ".join(text.split())]:
            if part.startswith(" "):
                self._widen(" ")
            if part:
                self._piece(TEXT, part.strip())
        if text[-1:].isspace():
            self._widen(" ")

    def _piece(self, tag: str, text: str) -> Node:
        piece = self._add(tag)
        piece.end, piece.text, piece.gap = piece.start + 1, text, self._gap
        self._gap = ""
        self.layout.pieces.append(piece)
        return piece


def _keeps_breaks(node: Node) -> bool:
    style = node.attributes.get("style", "").replace(" ", "")
    return node.tag in ("pre", "textarea") or "white-space:pre" in style
