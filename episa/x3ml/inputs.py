"""The input, as documents for the mappings to run on: whole, or a record at a time."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from lxml import etree

from episa.errors import EpisaError, did_you_mean, place_of
from episa.x3ml.parsing import Element, events, tag_of

XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"


class Leaf(NamedTuple):
    """An attribute or a text, which lxml has no object for. `step` is the XPath from its element."""

    element: Element
    step: str


Node = Element | Leaf
# The file's name and digest, the element's number in it, its line, and its rank among siblings of its name.
Place = tuple[str, str, int, int, int]
Inputs = Iterable[tuple[str, IO[bytes]]]


@dataclass
class Document:
    root: Element
    places: dict[Element, Place]
    # The elements that lack some of their children, when the input is streamed.
    partial: set[Element] = field(default_factory=set)
    # The files that it is made of.
    files: int = 1

    def place(self, node: Node) -> str:
        name, _, _, line, _ = self._place(node)
        return place_of(name, line)

    def identity(self, node: Node) -> str:
        """The same for the same node of the same file, however it is read, and for no other."""
        if isinstance(node, Leaf):
            return f"{self.identity(node.element)}/{node.step}"
        if place := self.places.get(node):
            return f"{place[1]}/{place[2]}"
        # The parser does not announce an element that an entity repeats.
        return f"{self.identity(node.getparent())}.{node.getparent().index(node)}"

    def rank(self, node: Node) -> int:
        return self._place(node)[4]

    def has_all_around(self, node: Node, levels: float) -> bool:
        """Whether all that lies under the node's ancestor, so many levels up, is here."""
        while node is not None and levels > 0:
            node, levels = parent_of(node), levels - 1
        return node is not None and node not in self.partial

    def _place(self, node: Node) -> Place:
        while node not in self.places:
            node = parent_of(node)
        return self.places[node]


def parent_of(node: Node) -> Element | None:
    return node.element if isinstance(node, Leaf) else node.getparent()


def language_of(node: Node) -> str | None:
    element = node.element if isinstance(node, Leaf) else node
    while element is not None and (language := element.get(XML_LANG)) is None:
        element = element.getparent()
    return None if element is None else language


class _Numbering:
    def __init__(self) -> None:
        self._copies = Counter[str]()
        self._ranks_under_roots: dict[str, dict[str, int]] = {}

    def elements(self, name: str, binary: IO[bytes]) -> Iterator[tuple[Element, Place | None]]:
        """Each element as it starts, with its place, and as it ends, with none."""
        digest = hashlib.file_digest(binary, "blake2b").hexdigest()[:32]  # type: ignore[call-overload]
        binary.seek(0)
        self._copies[digest] += 1
        digest += f"-{self._copies[digest]}"
        ranks: list[dict[str, int]] = [{}]
        number = 0
        for starts, element, line in events(name, binary):
            if starts:
                number, tag = number + 1, element.tag
                rank = ranks[-1][tag] = ranks[-1].get(tag, 0) + 1
                ranks.append(self._ranks_under_roots.setdefault(tag, {}) if number == 1 else {})
                yield element, (name, digest, number, line, rank)
            else:
                ranks.pop()
                yield element, None


def whole(inputs: Inputs, warn: Callable[[str], None]) -> Iterable[Document]:
    """Files with the same root element become one document, so that joins reach across them."""
    documents: dict[str, Document] = {}
    numbering, told = _Numbering(), set[str]()
    for name, binary in inputs:
        places = {element: place for element, place in numbering.elements(name, binary) if place}
        root = next(iter(places))
        first = documents.setdefault(root.tag, Document(root, places))
        if first.root is not root:
            if (language := root.get(XML_LANG, "")) != first.root.get(XML_LANG, ""):
                for child in root:
                    child.set(XML_LANG, child.get(XML_LANG, language))
            if _own_attributes(root) != _own_attributes(first.root) and root.tag not in told:
                told.add(root.tag)
                warn(
                    f"{name} is merged under the first <{tag_of(root)}>, and its own root's attributes are "
                    f"not read. If each file is one record, give --record {tag_of(root)}."
                )
            first.files += 1
            first.root.extend(root)
            first.places |= places
    return documents.values()


def _own_attributes(root: Element) -> dict[str, str]:
    return {name: value for name, value in root.items() if name != XML_LANG and "chemaLocation" not in name}


def streamed(inputs: Inputs, record: str) -> Iterator[Document]:
    """Each record alone under bare copies of its ancestors, and then what its file has beside records."""
    record, numbering = record.rpartition(":")[2], _Numbering()
    names, count = set[str](), 0
    for name, binary in inputs:
        rest = Document(None, {})
        places, open_record, ended = rest.places, None, None
        for element, place in numbering.elements(name, binary):
            if place:
                if open_record is None and tag_of(element) == record:
                    open_record, places, count = element, {}, count + 1
                places[element] = place
            elif element is open_record:
                # One behind, since libxml2 may still be adding to the text after the latest.
                if ended:
                    yield _taken_out(ended, rest)
                places, open_record, ended = rest.places, None, Document(element, places)
        if ended:
            yield _taken_out(ended, rest)
        if rest.places:
            rest.root = next(iter(rest.places))
            names.update(map(tag_of, rest.places))
            yield rest
    if not count:
        cure = did_you_mean(record, names) or " Give --record the name of the element that is one record."
        raise EpisaError(f"The input has no element <{record}>.{cure}")


def _taken_out(record: Document, rest: Document) -> Document:
    for ancestor in list(record.root.iterancestors()):
        copy = etree.Element(ancestor.tag, ancestor.attrib, ancestor.nsmap)
        copy.append(record.root)
        record.root, record.places[copy] = copy, rest.places[ancestor]
        record.partial.add(copy)
        rest.partial.add(ancestor)
    return record
