"""Keeping the relations in step with a run. Paths are followed only from where they can have changed."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from episa.mapping.iris import unit_key
from episa.ontology.terms import TYPE
from episa.relations.definitions import Definitions
from episa.relations.following import Changes, Follower
from episa.relations.pairs import NONE, Nodes, distinct, ends_of, packed, starts_of
from episa.relations.paths import Has, IsA, then
from episa.relations.resolving import Resolver
from episa.store.database import scalar
from episa.store.dumping import Dump, spooling
from episa.store.graph import Graph
from episa.store.imports.table import Imports, graph_of
from episa.store.lines import columns_of
from episa.store.relations import tables
from episa.store.relations.keys import Keys, node_of
from episa.store.relations.ledger import Ledger
from episa.store.relations.lookups import Lookups
from episa.store.relations.saving import Found, Saver
from episa.store.relations.settings import definitions_saved, hierarchy_of, states_a_hierarchy, wanted_sources
from episa.store.relations.values import Kept, Terms, kept_pairs
from episa.store.sinks import GenerationSink

# Looking up around one changed triple takes as long as reading about this many in a row.
LOOKUP_COST = 8
# Paths are followed from about so many nodes at a time, which bounds the memory of what they find.
NODES_AT_A_TIME = 600_000

_Save = Callable[[list[Found], Terms], None]


def tables_for(definitions: Definitions) -> list[Kept]:
    """The relations, and what a search needs beside them."""
    piece = definitions.piece
    relations = definitions.relations.values()
    tests = {"person", *(name for one in definitions.facets for name in (one.only, one.without) if name)}
    named = then(Has(IsA(frozenset(["E41"])), holds=False), piece("name"))
    return [
        *(
            Kept(one.name, one.path, "first" if one.keeps_first else one.to, one.is_stored)
            for one in relations
        ),
        Kept("@names", named, "names", False),
        Kept("@years", piece("bound"), "years", False),
        *(Kept(f"@{name}", piece(name), "members", False) for name in sorted(tests)),
    ]


class Keeper:
    """Its `ledger` is given every triple that comes or goes."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        settings: dict[str, Any],
        sink: GenerationSink,
        from_nothing: bool,
    ) -> None:
        self._db, self._settings, self._sink, self._from_nothing = connection, settings, sink, from_nothing
        if from_nothing:
            tables.create(connection)
            settings["relations"] = wanted_sources(settings)
        self.ledger, self._saver = Ledger(), Saver(connection, sink)
        self._census_before = self._census()
        self._imported: set[bytes] = set()

    def note_import(self, triples: bytes) -> None:
        """Its subjects' datasets change, even where another dataset has the same triples."""
        if not self._from_nothing:
            self._imported.update(columns_of(triples).subjects)

    def finish(self, must_read_all: bool) -> None:
        """Call it once the census is saved."""
        settings, census = self._settings, self._census() | self._census_before
        imports = [one.dataset for one in Imports(self._db).all()]
        classes, properties = ({iri for is_class, iri in census if is_class == one} for one in (True, False))
        # A new store of records alone needs nothing of the graph, so its loading can go on meanwhile.
        needs_graph = imports or not self._from_nothing or states_a_hierarchy(classes, properties)
        graph = self._sink.settled() if needs_graph else None
        resolver = Resolver(hierarchy_of(settings["rules"], graph), classes, properties)
        sources = wanted_sources(settings)
        wanted = tables_for(definitions_saved(sources))
        wanted = [one._replace(path=resolver.resolved(one.path)) for one in wanted]
        before, now = json.loads(settings.get("relation_readings", "{}")), resolver.readings()
        if sources != settings["relations"]:
            self._forget(tables_for(definitions_saved(settings["relations"])), wanted)
            must_read_all = True
        must_read_all |= any(before[iri] != now[iri] for iri in before.keys() & now.keys())
        self._find(
            wanted, graph, must_read_all, partial(self._save, partial(self._datasets_of, graph, imports))
        )
        settings.update(relations=sources, relation_readings=json.dumps(now, sort_keys=True))

    def _census(self) -> set[tuple[int, str]]:
        return set(self._db.execute("SELECT is_class, iri FROM census"))

    def _forget(self, old: list[Kept], new: list[Kept]) -> None:
        staying = {(one.name, one.kind) for one in new}
        self._saver.save(
            [
                Found(one, tables.BUCKETS, tables.NO_PAIRS)
                for one in old
                if (one.name, one.kind) not in staying
            ],
            {},
        )

    def _save(self, datasets_of: Callable[[bytes], list[str]], found: list[Found], terms: Terms) -> None:
        made = (one._replace(pairs=kept_pairs(one.kept.kind, one.pairs, terms, datasets_of)) for one in found)
        self._saver.save(made, terms)

    def _find(self, wanted: list[Kept], graph: Graph | None, must_read_all: bool, save: _Save) -> None:
        if self._from_nothing or not graph:
            return _follow_all(self.ledger, wanted, save)
        budget = self._settings["triples"] // LOOKUP_COST
        if not must_read_all and self.ledger.size + len(self._imported) <= budget:
            lookups = Lookups(graph)
            follower = Follower(lookups)
            altered = list(self._altered(lookups, follower, wanted))
            if len(distinct(*altered)) * LOOKUP_COST <= budget:
                subjects = [distinct(lookups.keys(starts)) for starts in altered]
                return save(*_follow(lookups, follower, zip(wanted, altered, subjects, strict=True)))
        with closing(Ledger()) as whole, spooling(graph) as spool:
            for triples in Dump(spool).pieces():
                whole.note(triples, 1)
            return _follow_all(whole, wanted, save)

    def _altered(self, lookups: Lookups, follower: Follower, wanted: list[Kept]) -> Iterator[Nodes]:
        everything = self.ledger.everything()
        terms = self.ledger.terms(everything)
        nodes = [node_of(terms[key]) for key in self.ledger.keys(everything).tolist()]
        numbers, noted = lookups.numbered(nodes), self.ledger.changes()
        triples = {one: packed(numbers[starts_of(its)], numbers[ends_of(its)]) for one, its in noted.items()}
        typed = noted.get(TYPE, NONE)
        classes = {
            str(nodes[class_]): numbers[starts_of(typed[ends_of(typed) == class_])]
            for class_ in distinct(ends_of(typed)).tolist()
        }
        changes = Changes(follower, triples, classes)
        imported = lookups.numbered(map(node_of, self._imported))
        for kept in wanted:
            yield distinct(changes.altering(kept.path), imported if kept.kind == "dataset" else NONE)

    def _datasets_of(self, graph: Graph | None, imports: list[str], term: bytes) -> list[str]:
        node, base = str(node_of(term)), self._settings["base"]
        found = {name for name in imports if graph and graph.speaks_of(node, graph_of(name))}
        if key := unit_key(base, node):
            found.add(scalar(self._db, "SELECT dataset FROM records WHERE key = ?", key))
        return list(filter(None, found))


def _follow_all(ledger: Ledger, wanted: list[Kept], save: _Save) -> None:
    step = max(len(tables.BUCKETS) * NODES_AT_A_TIME // max(ledger.node_count, 1), 1)
    for at in range(0, len(tables.BUCKETS), step):
        buckets = tables.BUCKETS[at : at + step]
        starts = ledger.with_keys(*tables.keys_in(buckets))
        save(*_follow(ledger, Follower(ledger), ((kept, starts, buckets) for kept in wanted)))


def _follow(
    edges: Ledger | Lookups, follower: Follower, asked: Iterable[tuple[Kept, Nodes, Keys | range]]
) -> tuple[list[Found], Terms]:
    found, needed = [], []
    for kept, starts, subjects in asked:
        pairs = follower.pairs(kept.path, starts)
        sides = starts_of(pairs), ends_of(pairs)
        if kept.kind != "names":
            needed.append(distinct(*sides))
        found.append(Found(kept, subjects, np.column_stack([edges.keys(side) for side in sides])))
    return found, edges.terms(distinct(*needed))
