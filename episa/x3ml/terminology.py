"""A SKOS terminology, for the conditions `broader`, `narrower` and `exact_match`."""

from collections import defaultdict
from collections.abc import Iterable

from episa.ontology.terms import LABEL, PREFIXES

_SKOS = PREFIXES["skos"]
_LABELS = (_SKOS + "prefLabel", _SKOS + "altLabel", _SKOS + "hiddenLabel", LABEL)
# For each property, the condition that it serves read forwards, and the one read backwards.
_SERVES = {
    **{_SKOS + name: ("narrower", "broader") for name in ("broader", "broaderTransitive")},
    **{_SKOS + name: ("broader", "narrower") for name in ("narrower", "narrowerTransitive")},
    _SKOS + "exactMatch": ("exact_match", "exact_match"),
}


class Terminology:
    def __init__(self, statements: Iterable[tuple[str, str, str]] = ()) -> None:
        self._names: defaultdict[str, set[str]] = defaultdict(set)
        self._next: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        for subject, property_, object_ in statements:
            if property_ in _LABELS:
                self._names[subject].add(object_.strip())
            elif property_ in _SERVES:
                forwards, backwards = _SERVES[property_]
                self._next[forwards, subject].add(object_)
                self._next[backwards, object_].add(subject)

    def __bool__(self) -> bool:
        return bool(self._names or self._next)

    def meeting(self, condition: str, term: str) -> set[str]:
        """The labels and IRIs that meet a condition with this value, itself among them."""
        found = {term} | {concept for concept, names in self._names.items() if term in names}
        pending = list(found)
        while pending:
            new = self._next.get((condition, pending.pop()), set()) - found
            found |= new
            pending += new
        return found.union(*(self._names.get(concept, ()) for concept in found))
