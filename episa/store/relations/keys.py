"""A term's key: 64 bits of a digest of the term as N-Triples writes it. It is the same in every run."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from episa.store.atlas.texts import literal_of
from episa.store.graph import Node

Keys = NDArray[np.int64]


def keys_of(terms: Collection[bytes]) -> Keys:
    return np.fromiter(map(xxh3_64_intdigest, terms), np.uint64, len(terms)).view(np.int64)


def node_of(term: bytes) -> Node:
    text = term.decode()
    return literal_of(text) if text[0] == '"' else text[1:-1] if text[0] == "<" else text
