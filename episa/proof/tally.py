"""Millions of things that ought to be found, each kept as a 64-bit hash and its owner's number."""

from array import array
from collections.abc import Collection, Hashable, Iterable
from functools import cached_property
from itertools import repeat

import numpy as np

from episa.relations.pairs import Mask, Nodes, among, distinct


def _hashes_of(things: Collection[Hashable]) -> Nodes:
    return np.fromiter(map(hash, things), np.int64, len(things))


class Tally:
    """Say all that is expected before anything is seen."""

    def __init__(self) -> None:
        self._hashes, self._owners = array("q"), array("i")

    def expect(self, things: Iterable[Hashable], owner: int) -> None:
        self._hashes.extend(map(hash, things))
        self._owners.extend(repeat(owner, len(self._hashes) - len(self._owners)))

    def see(self, things: Collection[Hashable]) -> Mask:
        """Which of them were expected."""
        hashes, are_expected = _hashes_of(things), np.zeros(len(things), np.bool_)
        if len(self._distinct):
            # In rising order the search stays within the processor's cache.
            order = hashes.argsort()
            places = self._distinct.searchsorted(hashes[order])
            are_found = are_expected[order] = self._distinct.take(places, mode="clip") == hashes[order]
            self._is_seen[places[are_found]] = True
        return are_expected

    def owners(self, seen: bool) -> list[int]:
        """Those of whom something has been seen, or has not."""
        its = among(np.frombuffer(self._hashes, np.int64), self._distinct[self._is_seen == seen])
        owners: list[int] = np.unique(np.frombuffer(self._owners, np.int32)[its]).tolist()
        return owners

    def take_unseen(self, things: Collection[Hashable]) -> Mask:
        """Which of these expected things have not been seen. They count as seen from now on."""
        places = self._distinct.searchsorted(_hashes_of(things))
        unseen: Mask = ~self._is_seen[places]
        self._is_seen[places] = True
        return unseen

    @cached_property
    def _distinct(self) -> Nodes:
        return distinct(np.frombuffer(self._hashes, np.int64))

    @cached_property
    def _is_seen(self) -> Mask:
        return np.zeros(len(self._distinct), np.bool_)
