"""What the graph says of one individual, with names that people can read. It works under any rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from episa.mapping.iris import is_unit, unit_key
from episa.ontology.crm import standard_vocabulary
from episa.ontology.terms import CRM, LABEL, TYPE, Vocabulary, code_of, words_of
from episa.search.units import Unit
from episa.store.graph import Literal
from episa.store.reading import Snapshot
from episa.text import natural_key

# What names an individual that has no label: a title, a name, a date's text, what a property class leads to.
_NAMING_CODES = ("P102", "P1", "P170i", "P02", "P03")
# The person whom an event is "of".
_SUBJECT_CODES = ("P98", "P100", "P11")
_DEEPEST_NAME = 3


@dataclass(frozen=True)
class Link:
    """An individual or a literal, as a link shows it. A literal has no IRI."""

    name: str
    iri: str | None = None
    kind: str = ""
    # Set if the individual is a record's unit, which has a page of its own.
    unit_key: str | None = None


@dataclass(frozen=True)
class LinkGroup:
    """One page of an individual's links by one property, from it or (if `inverse`) to it."""

    property_iri: str
    inverse: bool
    total: int
    targets: list[Link]

    @property
    def code(self) -> str | None:
        """The code of the property as read from the individual: `P96i` for an inverse `P96`."""
        return code_of(self._as_read or "")

    @property
    def words(self) -> str:
        return words_of(self._as_read) if self._as_read else f"{words_of(self.property_iri)} (inverse)"

    @property
    def _as_read(self) -> str | None:
        if not self.inverse:
            return self.property_iri
        term = _vocabulary().named(code_of(self.property_iri) or "")
        return term.inverse if term else None


@cache
def _vocabulary() -> Vocabulary:
    return standard_vocabulary()


def crm_words(code: str) -> str | None:
    term = _vocabulary().named(code)
    return words_of(term.iri) if term else None


class Explorer:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._graph = snapshot, snapshot.graph

    def link_to(self, target: str | Literal) -> Link:
        if isinstance(target, Literal):
            return Link(target.text)
        kind = ", ".join(map(words_of, self.classes(target)))
        if is_unit(self._snapshot.base, target) and (unit := self.owner(target)):
            return Link(unit.name, target, kind, unit.key)
        return Link(self._name(target, 0) or kind or target, target, kind)

    def classes(self, iri: str) -> list[str]:
        return sorted(class_ for class_ in self._graph.objects(iri, TYPE) if isinstance(class_, str))

    def owner(self, iri: str) -> Unit | None:
        """The record that made an individual, unless it is shared."""
        key = unit_key(self._snapshot.base, iri)
        stored = self._snapshot.record(key) if key else None
        return Unit.of(stored, self._snapshot) if stored else None

    def properties(self, iri: str) -> dict[tuple[str, bool], int]:
        """How many links each (property, is inverse) has. Empty if the graph does not have the IRI."""
        return {
            (property_, inverse): counts[property_]
            for inverse in (False, True)
            for counts in [self._graph.link_counts(iri, inverse)]
            for property_ in sorted(counts, key=natural_key)
        }

    def links(
        self, iri: str, property_: str, inverse: bool, total: int, offset: int, limit: int
    ) -> LinkGroup:
        read = self._graph.subjects if inverse else self._graph.objects
        targets = sorted(
            map(self.link_to, read(iri, property_, limit, offset)), key=lambda link: natural_key(link.name)
        )
        return LinkGroup(property_, inverse, total, targets)

    def by_code(self, iri: str, code: str, inverse: bool = False) -> Iterator[str | Literal]:
        """What a CRM property leads to, in whichever namespace the rules wrote it."""
        for property_ in self._graph.link_counts(iri, True) if inverse else self._graph.properties_from(iri):
            if code_of(property_) == code:
                yield from (self._graph.subjects if inverse else self._graph.objects)(iri, property_)

    def is_a(self, iri: str, crm_class: str) -> bool:
        vocabulary = _vocabulary()
        terms = (vocabulary.named(code_of(class_) or "") for class_ in self.classes(iri))
        return any(term and vocabulary.is_a(term.iri, CRM + crm_class) for term in terms)

    def _name(self, target: str | Literal, depth: int) -> str | None:
        if isinstance(target, Literal):
            return target.text
        if labels := [
            label.text for label in self._graph.objects(target, LABEL) if isinstance(label, Literal)
        ]:
            return max(labels)
        if depth == _DEEPEST_NAME:
            return None
        if self.is_a(target, "E5"):
            return self._event_name(target, depth)
        name = self._first_name(target, _NAMING_CODES, depth)
        # A property class's type is its `.1` property: `Godfather: Joaquim Dias`.
        roles = tuple(code for p in self._graph.properties_from(target) if ".1" in (code := code_of(p) or ""))
        role = self._first_name(target, roles, depth)
        return f"{role}: {name}" if role and name else name

    def _event_name(self, iri: str, depth: int) -> str:
        kind = words_of(self.classes(iri)[0])
        if kind == "Activity":
            types = (self._name(type_, depth + 1) or "" for type_ in self.by_code(iri, "P2"))
            kind = min((name for name in types if not name.startswith("Extracted")), default=kind)
        subject = self._first_name(iri, _SUBJECT_CODES, depth)
        return f"{kind} of {subject}" if subject else kind

    def _first_name(self, iri: str, codes: tuple[str, ...], depth: int) -> str | None:
        for code in codes:
            if names := list(
                filter(None, (self._name(other, depth + 1) for other in self.by_code(iri, code)))
            ):
                return max(names, key=lambda name: (len(name), name))
        return None
