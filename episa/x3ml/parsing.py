"""Parsing XML with no reach outside the file, and with each element's line."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from lxml import etree

from episa.errors import EpisaError, did_you_mean, place_of

Element = Any

# libxml2 keeps an element's line in 16 bits, so beyond this the lines are counted as they are fed to it.
_LAST_KEPT_LINE = 65_534
_PLACE_AT_END = re.compile(r", line \d+, column \d+$")


class _Nothing(etree.Resolver):  # type: ignore[misc]
    """`collect_ids=False` makes libxml2 load a DTD, whatever `load_dtd` says."""

    def resolve(self, url: str, public_id: str, context: object) -> object:
        return self.resolve_string("", context)


def events(name: str, binary: IO[bytes]) -> Iterator[tuple[bool, Element, int]]:
    """For each element's start and end: whether it is the start, the element, and its line if so."""
    parser = etree.XMLPullParser(
        ("start", "end"),
        resolve_entities="internal",
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )
    parser.resolvers.add(_Nothing())
    line = 1
    try:
        while data := binary.readline(1 << 16):
            parser.feed(data)
            for event, element in parser.read_events():
                if event == "start":
                    yield True, element, line if line > _LAST_KEPT_LINE else element.sourceline
                else:
                    yield False, element, 0
            line += data.endswith(b"\n")
        parser.close()
        for event, element in parser.read_events():
            yield event == "start", element, line
    except etree.XMLSyntaxError as error:
        cause = _PLACE_AT_END.sub("", error.msg or "").strip().rstrip(".")
        if re.match(r"Entity '.*' not defined", cause):
            cause += ". Nothing is read from a DTD or another file, so write its text in its place"
        place = place_of(name, max(error.position[0], 1), error.position[1])
        raise EpisaError(f"{place}: this is not valid XML: {cause}.") from None


class Outline:
    """A mapping's or a policy's file, with errors that give the line."""

    def __init__(self, path: str, root_name: str) -> None:
        self.name = path
        try:
            with Path(path).open("rb") as binary:
                self._lines = {element: line for starts, element, line in events(path, binary) if starts}
        except OSError as error:
            raise EpisaError(f"{path}: cannot be read: {error.strerror}. Check its name.") from error
        self.root = next(iter(self._lines))
        if (found := tag_of(self.root)) != root_name:
            options = "A mapping is given bare, a policy with --policy, and data with --input."
            raise self.fault(self.root, f"this starts with <{found}>, not <{root_name}>. {options}")

    def line(self, element: Element) -> int:
        return self._lines.get(element, 0)

    def fault(self, element: Element, message: str) -> EpisaError:
        return EpisaError(f"{place_of(self.name, self.line(element))}: {message}")

    def children(self, element: Element, *allowed: str) -> dict[str, list[Element]]:
        found: dict[str, list[Element]] = {name: [] for name in allowed}
        for child in element:
            if (name := tag_of(child)) not in found:
                cure = did_you_mean(name, allowed) or f" It takes {', '.join(allowed) or 'text alone'}."
                raise self.fault(child, f"<{name}> cannot come inside <{tag_of(element)}>.{cure}")
            found[name].append(child)
        return found

    def optional(self, found: list[Element]) -> Element | None:
        if len(found) > 1:
            twice = f"<{tag_of(found[1].getparent())}> has a second <{tag_of(found[1])}>"
            raise self.fault(found[1], f"{twice}. Keep one.")
        return found[0] if found else None

    def only(self, element: Element, children: dict[str, list[Element]], name: str) -> Element:
        if (child := self.optional(children[name])) is None:
            raise self.fault(element, f"<{tag_of(element)}> has no <{name}>. Add one.")
        return child

    def attribute(self, element: Element, name: str) -> str:
        if (value := element.get(name)) is None:
            raise self.fault(element, f'<{tag_of(element)}> has no {name}="…". Add it.')
        return str(value)


def tag_of(element: Element) -> str:
    """Without its namespace."""
    return str(element.tag.rpartition("}")[2])


def is_yes(value: str | None) -> bool:
    return (value or "").strip().lower() in ("true", "yes", "1")
