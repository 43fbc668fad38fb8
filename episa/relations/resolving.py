"""A path in the very terms that one graph uses."""

from collections.abc import Collection
from dataclasses import replace

from episa.ontology.hierarchy import Hierarchy, Sense
from episa.relations.paths import (
    ANY,
    ITSELF,
    NOWHERE,
    Around,
    Either,
    Has,
    IsA,
    Path,
    Step,
    Then,
    either,
    inverse,
    then,
)


class Resolver:
    """What the graph has no term for is left out, so most paths become short."""

    def __init__(self, hierarchy: Hierarchy, classes: Collection[str], properties: Collection[str]) -> None:
        self._hierarchy, self._classes, self._properties = hierarchy, classes, properties
        self._resolved: dict[Path, Path] = {}
        self._asked: set[str] = set()

    def resolved(self, path: Path) -> Path:
        if path not in self._resolved:
            self._resolved[path] = self._resolve(path)
        return self._resolved[path]

    def classes_under(self, name: str) -> frozenset[str]:
        self._asked.add(name)
        return self._hierarchy.under(Sense(name), self._classes)

    def step(self, sense: Sense) -> Path:
        """By the property, those under it, and their inverses stated the other way."""
        self._asked.add(sense.name)
        ways = ((self._hierarchy.under(sense.turned(way), self._properties), way) for way in (False, True))
        return either(*(Step(terms, way) for terms, way in ways if terms))

    def readings(self) -> dict[str, list[str]]:
        """How each of the graph's terms has been taken. It changes when the graph's ontologies do."""
        return {
            iri: sorted(
                f"{'^' * way}{name}" for name, way in self._hierarchy.lineage(iri) if name in self._asked
            )
            for iri in (*self._classes, *self._properties)
        }

    def _resolve(self, path: Path) -> Path:
        match path:
            case Step() if ANY in path.terms:
                return Step(frozenset(self._properties), path.is_inverse)
            case Step():
                [name] = path.terms
                forward = either(self.step(Sense(name)), *self._through_property_classes(name))
                return inverse(forward) if path.is_inverse else forward
            case IsA():
                terms = self.classes_under(*path.terms)
                return IsA(terms) if terms else NOWHERE
            case Then():
                return then(self.resolved(path.first), self.resolved(path.second))
            case Either():
                return either(*map(self.resolved, path.options))
            case Has() | Around():
                if (inner := self.resolved(path.inner)) is not NOWHERE:
                    return replace(path, inner=inner)
                return ITSELF if isinstance(path, Has) and not path.holds else NOWHERE
        return path

    def _through_property_classes(self, name: str) -> list[Path]:
        """PC14 stands for P14, and so for all that P14 lies under."""
        found = []
        for turn in (False, True):
            classes = frozenset(iri for iri in self._classes if Sense(name, turn) in self._stands_for(iri))
            if classes:
                ends = either(self.step(Sense("P02")), self.step(Sense("P03")))
                way = then(self.step(Sense("P01", is_inverse=True)), IsA(classes), ends)
                found.append(inverse(way) if turn else way)
        return found

    def _stands_for(self, class_: str) -> set[Sense]:
        codes = [name for name, _ in self._hierarchy.lineage(class_) if name.startswith("PC")]
        self._asked.update(codes)
        return {sense for code in codes for sense in self._hierarchy.lineage("P" + code[2:])}
