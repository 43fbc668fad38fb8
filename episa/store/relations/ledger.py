"""Triples as numbers. It follows a path from every node at once, far faster than the graph can."""

import tempfile
from collections import defaultdict
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from episa.mapping.iris import literal
from episa.ontology.terms import TYPE
from episa.relations.pairs import (
    NONE,
    Mask,
    Nodes,
    Pairs,
    among,
    distinct,
    ends_of,
    leaving,
    packed,
    starting_at,
    starts_of,
)
from episa.store.lines import Columns
from episa.store.relations.keys import Keys, keys_of

_TRIPLES_IN_A_PAGE = 30_000
_Small = NDArray[np.int32]


class Ledger:
    """Note all the triples before asking anything. Their terms wait on disk."""

    def __init__(self) -> None:
        self.size = 0
        self._pending, self._pending_change = Columns([], [], []), 1
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (see `close`)
        # For each page: its distinct terms' keys, which of them are literals, and their length on disk.
        self._pages: list[tuple[Keys, Mask, int]] = []
        # By property: (page, change, subjects, objects), as positions in the page.
        self._noted: defaultdict[str, list[tuple[int, int, _Small, _Small]]] = defaultdict(list)
        self._members: dict[frozenset[str], Mask] = {}
        self._edges: dict[tuple[str, bool], Pairs] = {}

    def note(self, columns: Columns, change: int) -> None:
        if change != self._pending_change or len(self._pending.subjects) >= _TRIPLES_IN_A_PAGE:
            self._turn_page()
        self._pending_change = change
        for pending, column in zip(self._pending, columns, strict=True):
            pending += column
        self.size += len(columns.subjects)

    def close(self) -> None:
        self._spool.close()

    def everything(self) -> Nodes:
        return np.arange(len(self._keys))

    def changes(self) -> dict[str, Pairs]:
        """By property. A triple that went and came back is no change."""
        found = {}
        for property_ in self._properties:
            went, came = (np.sort(self._pairs(property_, change)) for change in (-1, 1))
            pairs = distinct(went, came)
            times = [side.searchsorted(pairs, "right") - side.searchsorted(pairs) for side in (went, came)]
            found[property_] = pairs[times[0] != times[1]]
        return found

    def keys(self, nodes: Nodes) -> Keys:
        return self._keys[nodes]

    def terms(self, nodes: Nodes) -> dict[int, bytes]:
        """By key."""
        found: dict[int, bytes] = {}
        wanted = np.zeros(len(self._keys), np.bool_)
        wanted[nodes] = True
        start = 0
        for (keys, _, length), its_nodes in zip(self._pages, self._nodes_by_page, strict=True):
            if len(here := np.flatnonzero(wanted[its_nodes])):
                self._spool.seek(start)
                terms = self._spool.read(length).split(b"\n")
                found.update(zip(keys[here].tolist(), map(terms.__getitem__, here.tolist()), strict=True))
                wanted[its_nodes] = False
            start += length
        return found

    def linked(self, properties: frozenset[str], is_inverse: bool, nodes: Nodes) -> Pairs:
        return distinct(*(starting_at(self._edges_of(one, is_inverse), nodes) for one in properties))

    def are_instances(self, classes: frozenset[str], nodes: Nodes) -> Mask:
        if classes not in self._members:
            members = self._members[classes] = np.zeros(len(self._keys), np.bool_)
            class_nodes = self._nodes_of([f"<{one}>".encode() for one in classes])
            members[leaving(self._edges_of(TYPE, True), class_nodes)[1]] = True
        return self._members[classes][nodes]

    def are_literals(self, nodes: Nodes) -> Mask:
        return self._literals[nodes]

    def text_node(self, text: str) -> int:
        return int(next(iter(self._nodes_of([literal(text).encode()])), -1))

    def _turn_page(self) -> None:
        (subjects, properties, objects), self._pending = self._pending, Columns([], [], [])
        if not subjects:
            return
        terms = subjects + objects
        keys, firsts, positions = np.unique(keys_of(terms), return_index=True, return_inverse=True)
        text = b"\n".join(map(terms.__getitem__, firsts.tolist()))
        letters = np.frombuffer(b"\n" + text, np.uint8)
        self._spool.write(text)
        starts, ends = positions.astype(np.int32).reshape(2, -1)
        numbers = {property_: number for number, property_ in enumerate(set(properties))}
        numbered = np.fromiter(map(numbers.__getitem__, properties), np.int32, len(properties))
        for property_, number in numbers.items():
            its = numbered == number
            entry = len(self._pages), self._pending_change, starts[its], ends[its]
            self._noted[property_[1:-1].decode()].append(entry)
        self._pages.append((keys, letters[1:][letters[:-1] == ord("\n")] == ord('"'), len(text)))

    @cached_property
    def _keys(self) -> Keys:
        """A node's number is its key's position here."""
        self._turn_page()
        return distinct(*(keys for keys, _, _ in self._pages))

    @cached_property
    def _nodes_by_page(self) -> list[Nodes]:
        all_keys = self._keys
        return [all_keys.searchsorted(keys) for keys, _, _ in self._pages]

    @cached_property
    def _literals(self) -> Mask:
        found = np.zeros(len(self._keys), np.bool_)
        for (_, are_literals, _), nodes in zip(self._pages, self._nodes_by_page, strict=True):
            found[nodes] = are_literals
        return found

    @property
    def _properties(self) -> list[str]:
        self._turn_page()
        return list(self._noted)

    def _nodes_of(self, terms: list[bytes]) -> Nodes:
        keys = keys_of(terms)
        return self._keys.searchsorted(keys[among(keys, self._keys)])

    def _pairs(self, property_: str, change: int) -> Pairs:
        nodes = self._nodes_by_page
        pieces = (
            packed(nodes[page][starts], nodes[page][ends])
            for page, its_change, starts, ends in self._noted.get(property_, ())
            if its_change == change
        )
        return np.concatenate([NONE, *pieces])

    def _edges_of(self, property_: str, is_inverse: bool) -> Pairs:
        if (property_, is_inverse) not in self._edges:
            pairs = self._pairs(property_, 1)
            turned = packed(ends_of(pairs), starts_of(pairs)) if is_inverse else pairs
            self._edges[property_, is_inverse] = np.sort(turned)
        return self._edges[property_, is_inverse]
