"""An XML element, known by its local name: real files put EAD in any namespace, or in none."""

from collections.abc import Iterator


class Node(list["Node | str"]):
    """The element's text and children, in order."""

    __slots__ = ("attributes", "tag")

    tag: str
    attributes: dict[str, str]

    def get(self, name: str) -> str:
        """An attribute, whatever its prefix; empty if it is not there."""
        if not self.attributes:
            return ""
        if name in self.attributes:
            return self.attributes[name].strip()
        suffix = ":" + name
        for key, value in self.attributes.items():
            if key.endswith(suffix) and not key.startswith(("xmlns:", "xlink:type")):
                return value.strip()
        return ""

    def children(self, *tags: str) -> list["Node"]:
        return [part for part in self if isinstance(part, Node) and (not tags or part.tag in tags)]

    def descendants(self, *tags: str) -> Iterator["Node"]:
        for child in self.children():
            if child.tag in tags:
                yield child
            else:
                yield from child.descendants(*tags)

    def own_text(self) -> str:
        """The text that lies directly in it, on one line."""
        return " ".join("".join([part if isinstance(part, str) else " " for part in self]).split())

    def text_of(self, *tags: str) -> str:
        """The own text of the first descendant with one of these names."""
        return next((found.own_text() for found in self.descendants(*tags)), "")


class Part(Node):
    """An element that the parser hands over alone, and takes out of its parent."""

    __slots__ = ("above", "line", "number")

    above: "Part | None"
    line: int
    # Its place among the file's parts, by where they start.
    number: int
