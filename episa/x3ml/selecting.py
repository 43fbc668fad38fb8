"""Which nodes of the input a link leads to: along its path, or by joins."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from episa.x3ml.inputs import Document, Node, parent_of
from episa.x3ml.xpath import XPath

# The node at which a link's path is evaluated, and that at which its range is.
Pair = tuple[Node, Node]


class Walk:
    """A range that is not the path's own XPath has the nodes that it finds inside each of the path's."""

    def __init__(self, path: XPath, range_: XPath) -> None:
        self._path, self._range = path, None if range_.text == path.text else range_

    def pairs(self, start: Node, document: Document) -> list[Pair]:
        nodes = self._path.nodes(start)
        if not self._range or not nodes:
            return [(node, node) for node in nodes]
        ends, holders = self._range.nodes(start), set(nodes)
        inside = [(holder, end) for end in ends if (holder := _nearest(holders, end)) is not None]
        return (
            inside
            or [(node, end) for node in nodes for end in self._range.nodes(node)]
            or [(node, end) for node in nodes for end in ends]
        )

    def barren(self) -> list[XPath]:
        return []


def _nearest(holders: set[Node], node: Node) -> Node | None:
    while node is not None and node not in holders:
        node = parent_of(node)
    return node


class Join:
    """`foreign == key`: those of `targets` whose key has a value that the start's foreign key has."""

    def __init__(self, foreign: XPath, key: XPath, targets: XPath) -> None:
        self._foreign, self._key, self._targets = foreign, key, targets
        self._from_root: tuple[Document | None, list[Node]] = None, []
        self._indexed: list[Node] | None = None
        self._index: defaultdict[str, list[Node]] = defaultdict(list)
        self._has_had_targets = False

    def pairs(self, start: Node, document: Document) -> list[Pair]:
        if (targets := self._targets_of(start, document)) is not self._indexed:
            index = defaultdict(list)
            for target in targets:
                for value in self._key.values(target):
                    index[value].append(target)
            self._indexed, self._index = targets, index
            self._has_had_targets |= bool(targets)
        found = (target for value in self._foreign.values(start) for target in self._index.get(value, ()))
        return [(start, target) for target in dict.fromkeys(found)]

    def barren(self) -> list[XPath]:
        """Its targets' XPath, if that was tried outside the start, and never found a node."""
        is_idle = self._indexed is None or self._targets.text.startswith(".")
        return [] if is_idle or self._has_had_targets else [self._targets]

    def _targets_of(self, start: Node, document: Document) -> list[Node]:
        """A bare name is sought under the root, as a domain's is, and failing that under the start."""
        if not self._targets.text.startswith((".", "/")):
            if self._from_root[0] is not document:
                self._from_root = document, self._targets.nodes(document.root)
            if self._from_root[1]:
                return self._from_root[1]
        return self._targets.nodes(start)


class Chain:
    """Hops through other nodes, as a double join makes through a table of links."""

    def __init__(self, hops: Sequence[Walk | Join]) -> None:
        self._hops = hops

    def pairs(self, start: Node, document: Document) -> list[Pair]:
        nodes: Iterable[Node] = [start]
        for hop in self._hops:
            nodes = dict.fromkeys(end for node in nodes for _, end in hop.pairs(node, document))
        return [(start, end) for end in nodes]

    def barren(self) -> list[XPath]:
        return [xpath for hop in self._hops for xpath in hop.barren()]


Selector = Walk | Join | Chain
