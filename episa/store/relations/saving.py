"""Writing what was found, to the tables and to the graph. Only the pairs that differ are touched."""

import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from episa.relations.pairs import NONE, among, distinct
from episa.store.graph import RELATIONS, RELATIONS_GRAPH
from episa.store.relations import tables
from episa.store.relations.keys import Keys, node_of
from episa.store.relations.values import Kept, Terms
from episa.store.sinks import GenerationSink

_LINES_AT_A_TIME = 100_000
_ODD = 0x5851F42D4C957F2D


class Found(NamedTuple):
    """All the pairs that these subjects now have. A range stands for all the subjects in those buckets."""

    kept: Kept
    subjects: Keys | range
    pairs: Keys


class Saver:
    def __init__(self, connection: sqlite3.Connection, sink: GenerationSink) -> None:
        self._tables, self._sink = tables.Tables(connection), sink

    def save(self, found: Iterable[Found], terms: Terms) -> None:
        came, went, words = [NONE], [NONE], []
        for kept, subjects, pairs in found:
            if isinstance(subjects, range):
                held = self._tables.pairs(kept.name, subjects)
                is_asked = np.ones(len(held), np.bool_)
            else:
                held = self._tables.pairs(kept.name, tables.buckets_of(subjects))
                is_asked = among(held[:, 0], subjects)
            old = held[is_asked]
            new, gone = _lacking_in(old, pairs), _lacking_in(pairs, old)
            buckets = tables.buckets_of(np.concatenate([new[:, 0], gone[:, 0]]))
            self._tables.save(kept.name, buckets, np.concatenate([held[~is_asked], pairs]))
            came.append(kept.listed(new))
            went.append(kept.listed(gone))
            if kept.is_stored:
                # A literal that has gone is known only by its key, so its subject's links are made anew.
                losers = distinct(gone[:, 0])
                again = [new[~among(new[:, 0], losers)], pairs[among(pairs[:, 0], losers)]]
                self._write(kept.name, losers, np.concatenate(again), terms)
            if kept.kind == "words":
                texts = (terms[key][1:-1].decode() for key in new[:, 1].tolist())
                words.append((gone[:, 0].tolist(), dict(zip(new[:, 0].tolist(), texts, strict=True))))
        self._tables.count_uses(np.concatenate(came), np.concatenate(went), terms)
        for change in words:
            self._tables.change_words(*change)

    def _write(self, relation: str, losers: Keys, pairs: Keys, terms: Terms) -> None:
        if len(losers):
            subjects = [str(node_of(self._tables.term(key))) for key in losers.tolist()]
            self._sink.remove_links(RELATIONS_GRAPH, subjects, RELATIONS + relation)
        line = b"%b <" + (RELATIONS + relation).encode() + b"> %b .\n"
        for start in range(0, len(pairs), _LINES_AT_A_TIME):
            sides = (
                map(terms.__getitem__, side) for side in pairs[start : start + _LINES_AT_A_TIME].T.tolist()
            )
            self._sink.add(b"".join(map(line.__mod__, zip(*sides, strict=True))), RELATIONS_GRAPH)


def _lacking_in(others: Keys, pairs: Keys) -> Keys:
    def marks(rows: Keys) -> Keys:
        return rows[:, 0] * _ODD + rows[:, 1]

    return pairs[~among(marks(pairs), np.sort(marks(others)))] if len(others) else pairs
