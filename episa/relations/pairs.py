"""Nodes as numbers, and pairs of them packed into one number, so that numpy does the work of a join."""

import numpy as np
from numpy.typing import NDArray

# Both are in rising order with no repeats, unless a function says otherwise.
Nodes = NDArray[np.int64]
Pairs = NDArray[np.int64]
Mask = NDArray[np.bool_]

NONE: Nodes = np.empty(0, np.int64)
_MANY = 20_000


def packed(starts: Nodes, ends: Nodes) -> Pairs:
    return starts << 32 | ends


def starts_of(pairs: Pairs) -> Nodes:
    return pairs >> 32


def ends_of(pairs: Pairs) -> Nodes:
    return pairs & 0xFFFFFFFF


def distinct(*arrays: Nodes) -> Nodes:
    # Several times faster than `np.unique`, which hashes.
    values = np.sort(np.concatenate([NONE, *arrays]))
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def among(values: Nodes, sorted_values: Nodes) -> Mask:
    if not len(sorted_values):
        return np.zeros(len(values), np.bool_)
    found: Mask = sorted_values.take(sorted_values.searchsorted(values), mode="clip") == values
    return found


def leaving(pairs: Pairs, nodes: Nodes) -> tuple[Nodes, Nodes]:
    """For each pair that starts at one of `nodes`, in any order: that node's position, and the pair's end."""
    if len(pairs) and len(nodes) > _MANY:
        # A table by node is several times faster than so many searches.
        starts = starts_of(pairs)
        places = np.flatnonzero(np.diff(starts, prepend=-1))
        table = np.zeros((max(starts[-1], nodes.max()) + 1, 2), np.int32)
        table[starts[places]] = np.column_stack([places, np.diff(places, append=len(pairs))])
        first, counts = table.take(nodes, axis=0).T
    else:
        first = pairs.searchsorted(nodes << 32)
        counts = pairs.searchsorted((nodes + 1) << 32) - first
    positions = np.repeat(np.arange(len(nodes)), counts)
    offsets = (first - np.cumsum(counts) + counts)[positions]
    return positions, ends_of(pairs[offsets + np.arange(len(positions))])


def starting_at(pairs: Pairs, nodes: Nodes) -> Pairs:
    if len(pairs) < 2 * len(nodes):
        return pairs[among(starts_of(pairs), nodes)]
    positions, ends = leaving(pairs, nodes)
    return packed(nodes[positions], ends)


def joined(left: Pairs, right: Pairs) -> Pairs:
    positions, ends = leaving(right, ends_of(left))
    return distinct(packed(starts_of(left)[positions], ends))
