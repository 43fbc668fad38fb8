"""What the graph made of one record: its events, and the individuals that its words stand for."""

from dataclasses import dataclass
from functools import cached_property

from episa.mapping.iris import segment_for
from episa.mapping.people import Cast, Roles
from episa.mapping.values import Mention
from episa.ontology.terms import CRM, code_of
from episa.records.events import Event, Fact, event_schema
from episa.search.descriptions import own_individuals
from episa.search.individuals import Explorer, Link
from episa.search.units import Unit


@dataclass(frozen=True)
class Happening:
    """An event, and who or what is part of it: (CRM code or the role's own name, individual)."""

    event: Link
    parts: list[tuple[str, Link]]


class Context:
    def __init__(self, explorer: Explorer, unit: Unit) -> None:
        self._explorer, self._links, self._unit = explorer, explorer.links, unit

    def happenings(self) -> list[Happening]:
        events = (iri for iri in self._links.follow(self._unit.iri, "P67") if self._links.is_a(iri, "E5"))
        found = [Happening(self._explorer.link_to(iri), self._parts(iri)) for iri in events]
        return sorted(found, key=lambda happening: happening.event.name)

    def people(self) -> list[tuple[str, Link]]:
        """Those whom the unit itself refers to in a role, such as its recipient."""
        return [part for part in self._roles(self._unit.iri) if part[1].page == "person"]

    def named(self, text: str) -> Link | None:
        """The one person, place or type of this record that has this name."""
        found = self._by_name.get(text, ())
        return self._explorer.link_to(found[0]) if len(found) == 1 else None

    def filler(self, event: Event, fact: Fact) -> Link | None:
        """Who or what a fact speaks of. A father and a son of one name are told apart."""
        casts = (roles for one, roles in zip(self._unit.events, self.cast, strict=True) if one == event)
        mentions = (value for roles in casts for value in roles.get(fact.role, ()) if value == fact.value)
        person = next(filter(None, map(self.person, mentions)), None)
        return self._explorer.link_to(person) if person else self.named(fact.value)

    @cached_property
    def cast(self) -> list[Roles]:
        """For each of the record's events."""
        recipients = self._unit.record.fields.get("Recipient", ())
        return [roles for _, roles in Cast(self._unit.events, recipients, event_schema()).events]

    def person(self, mention: str) -> str | None:
        """The individual that `E21{@Who}` made for one of the cast, if the rules have that."""
        if not isinstance(mention, Mention):
            return None
        iri = f"{self._unit.iri}/E21/{segment_for(CRM + 'E21_Person', mention.referent)}"
        return iri if self._links.classes(iri) else None

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        links, value = self._links, self._explorer.value
        own = own_individuals(links, self._explorer.snapshot.base, self._unit.iri)
        around = (node for iri in own for nodes in links.of(iri).at_hand.values() for node in nodes)
        by_name: dict[str, list[str]] = {}
        for iri in dict.fromkeys([*own, *(node for node in around if isinstance(node, str))]):
            if any(links.is_a(iri, code) for code in ("E39", "E53", "E55")):
                names = (value(name) for name in links.stated(iri, "P1") if isinstance(name, str))
                for name in filter(None, {value(iri), *names}):
                    by_name.setdefault(name, []).append(iri)
        return by_name

    def _parts(self, event: str) -> list[tuple[str, Link]]:
        roles = self._roles(event)
        plain = [
            (code, self._explorer.link_to(target))
            for property_, targets in self._links.of(event).at_hand.items()
            if (code := code_of(property_)) and code not in ("P2", "P01i")
            for target in targets
        ]
        with_role = {link for _, link in roles}
        return [(code, link) for code, link in plain if code != "P14" or link not in with_role] + roles

    def _roles(self, iri: str) -> list[tuple[str, Link]]:
        return [(role, self._explorer.link_to(target)) for role, target, _ in self._explorer.roles(iri)]
