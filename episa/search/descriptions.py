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


def record_triples(links: Links, base: str, unit: str, described: set[str]) -> Iterator[Triple]:
    """A record's own triples, and what the shared individuals in them are, unless `described` already."""
    key, own, seen, reached = unit_key(base, unit), [unit], {unit}, list[str]()
    for iri in own:
        for (property_, inverse), count in links.counts(iri).items():
            for node in links.page(iri, property_, inverse, 0, count):
                is_own = isinstance(node, str) and unit_key(base, node) == key
                if not inverse:
                    yield iri, property_, node
                elif not is_own:
                    yield str(node), property_, iri
                if isinstance(node, str) and node not in seen and property_ != TYPE:
                    seen.add(node)
                    (own if is_own else reached).append(node)
    for _ in range(_STEPS_INTO_THE_SHARED):
        shared, reached = [iri for iri in reached if not unit_key(base, iri)], []
        for iri in shared:
            if iri not in described:
                described.add(iri)
                for property_, nodes in links.of(iri).at_hand.items():
                    kept = [node for node in nodes if not (isinstance(node, str) and unit_key(base, node))]
                    yield from ((iri, property_, node) for node in kept)
                    reached += [node for node in kept if isinstance(node, str) and property_ != TYPE]
