"""The triples that describe an individual, or a whole record."""

from collections.abc import Iterator

from episa.mapping.iris import unit_key
from episa.ontology.terms import TYPE
from episa.search.links import Links
from episa.store.graph import Triple

# From a record's own individuals: to a producer, to its name, and no further.
_STEPS_INTO_THE_SHARED = 2


def triples_about(links: Links, iri: str, offset: int, limit: int) -> Iterator[Triple]:
    """One page of those that have it as their subject, and then as their object."""
    for (property_, inverse), count in links.counts(iri).items():
        if offset < count and limit > 0:
            nodes = links.page(iri, property_, inverse, offset, limit)
            yield from ((str(node), property_, iri) if inverse else (iri, property_, node) for node in nodes)
            limit -= len(nodes)
        offset = max(offset - count, 0)


def own_individuals(links: Links, base: str, unit: str) -> list[str]:
    """A unit, and all that its record made."""
    found, key = {unit: None}, unit_key(base, unit)
    pending = [unit]
    while pending:
        iri = pending.pop(0)
        for inverse in (False, True):
            for nodes in links.of(iri, inverse).at_hand.values():
                new = {n for n in nodes if isinstance(n, str) and n not in found and unit_key(base, n) == key}
                found.update(dict.fromkeys(sorted(new)))
                pending += sorted(new)
    return list(found)


def record_triples(links: Links, base: str, unit: str, described: set[str]) -> Iterator[Triple]:
    """A record's own triples, and what the shared individuals in them are, unless `described` already."""
    own, reached = own_individuals(links, base, unit), []
    for iri in own:
        for (property_, inverse), count in links.counts(iri).items():
            for node in links.page(iri, property_, inverse, 0, count):
                if not inverse:
                    yield iri, property_, node
                elif node not in own:
                    yield str(node), property_, iri
                if isinstance(node, str) and property_ != TYPE:
                    reached.append(node)
    for _ in range(_STEPS_INTO_THE_SHARED):
        shared, reached = [iri for iri in reached if not unit_key(base, iri)], []
        for iri in shared:
            if iri not in described:
                described.add(iri)
                for property_, nodes in links.of(iri).at_hand.items():
                    kept = [node for node in nodes if not (isinstance(node, str) and unit_key(base, node))]
                    yield from ((iri, property_, node) for node in kept)
                    reached += [node for node in kept if isinstance(node, str) and property_ != TYPE]
