"""What lies around a record in the graph: the units above and below it, and its events."""

from dataclasses import dataclass

from episa.mapping.iris import unit_key
from episa.ontology.terms import code_of
from episa.search.individuals import Explorer, Link
from episa.search.units import Unit
from episa.store.reading import Snapshot


@dataclass(frozen=True)
class Happening:
    """An event, and who or what is part of it: (CRM code or the role's own name, individual)."""

    event: Link
    parts: list[tuple[str, Link]]


class Context:
    def __init__(self, snapshot: Snapshot, unit: Unit) -> None:
        self._snapshot, self._unit = snapshot, unit
        self._explorer = Explorer(snapshot)

    def ancestors(self) -> list[Unit]:
        """From the top down."""
        line = {self._unit.iri: self._unit}
        while True:
            above = self._explorer.by_code(next(reversed(line)), "P106", inverse=True)
            parent = self._explorer.owner(min(map(str, above), default=""))
            if parent is None or parent.iri in line:
                return list(reversed(line.values()))[:-1]
            line[parent.iri] = parent

    def children(self, offset: int, limit: int) -> tuple[int, list[Unit]]:
        """How many there are, and one page of them in the natural order of their codes."""
        below = self._explorer.by_code(self._unit.iri, "P106")
        keys = self._snapshot.index.in_order([unit_key(self._snapshot.base, str(iri)) or "" for iri in below])
        page = filter(None, map(self._snapshot.record, keys[offset : offset + limit]))
        return len(keys), [Unit.of(stored, self._snapshot) for stored in page]

    def happenings(self) -> list[Happening]:
        events = (iri for iri in self._referred_to() if self._explorer.is_a(iri, "E5"))
        found = [Happening(self._explorer.link_to(iri), self._parts(iri)) for iri in events]
        return sorted(found, key=lambda happening: happening.event.name)

    def people(self) -> list[tuple[str, Link]]:
        """Those whom the unit itself refers to in a role, such as its recipient."""
        return [part for part in self._roles(self._unit.iri) if self._explorer.is_a(part[1].iri or "", "E39")]

    def _referred_to(self) -> list[str]:
        return sorted(iri for iri in self._explorer.by_code(self._unit.iri, "P67") if isinstance(iri, str))

    def _parts(self, event: str) -> list[tuple[str, Link]]:
        roles = self._roles(event)
        graph = self._snapshot.graph
        plain = [
            (code, self._explorer.link_to(target))
            for property_ in graph.properties_from(event)
            if (code := code_of(property_)) and code not in ("P2", "P01i")
            for target in graph.objects(event, property_)
        ]
        with_role = {link for _, link in roles}
        return [(code, link) for code, link in plain if code != "P14" or link not in with_role] + roles

    def _roles(self, iri: str) -> list[tuple[str, Link]]:
        """Property classes, each folded into its type's name and what it leads to."""
        explorer, graph = self._explorer, self._snapshot.graph
        roles = [
            (explorer.link_to(type_).name, explorer.link_to(target))
            for link in map(str, explorer.by_code(iri, "P01i"))
            for target in explorer.by_code(link, "P02")
            for property_ in graph.properties_from(link)
            if (code_of(property_) or "").endswith(".1")
            for type_ in graph.objects(link, property_)
        ]
        return sorted(roles, key=lambda role: (role[0], role[1].name))
