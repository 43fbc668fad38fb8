"""A term, and a vocabulary in which to look terms up by code or name."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from urllib.parse import unquote

CRM = "http://www.cidoc-crm.org/cidoc-crm/"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
XSD = "http://www.w3.org/2001/XMLSchema#"
PREFIXES = {
    "crm": CRM,
    "rdf": RDF,
    "rdfs": RDFS,
    "xsd": XSD,
    "owl": OWL,
    "skos": "http://www.w3.org/2004/02/skos/core#",
}
TYPE = RDF + "type"
LABEL = RDFS + "label"
LITERAL = RDFS + "Literal"
# What leads from a thing to its title, its name or its identifier, the best first.
NAMING_CODES = ("P102", "P131", "P87", "P48", "P1")

# A symbol's content, a number, a date's text, a note.
_VALUE_CODES = ("P190", "P90", "P170i", "P03")
_VALUE_WORD = re.compile(r"(?:label|value|name|title)$", re.IGNORECASE)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")
_CODE = re.compile(r"(?:E33_E41|[A-Z]{1,4}\d+(?:\.\d+)?[a-z]{0,2})(?=_|$)")


def local_name(iri: str) -> str:
    return re.split("[/#:]", iri)[-1]


@lru_cache(maxsize=4096)
def code_of(iri: str) -> str | None:
    """`P70` for `P70_documents`, in any namespace."""
    match = _CODE.match(local_name(iri))
    return match[0] if match else None


def words_of(iri: str) -> str:
    """A term's name for reading: `documents` for `P70_documents`."""
    name = local_name(iri)
    return name.removeprefix(f"{code_of(iri)}_").replace("_", " ") or iri


def plain_name(iri: str) -> str:
    """For reading, in any ontology: `has sugar` for `hasSugar`, and `White Wine` for `WhiteWine`."""
    words = unquote(words_of(iri.rstrip("/#")))
    if code_of(iri) or words == iri:
        return words
    spaced = _CAMEL_HUMP.sub(" ", words)
    return spaced.lower() if words[:1].islower() and " " not in words else spaced


@lru_cache(maxsize=4096)
def holds_a_value(property_: str) -> bool:
    """As `rdfs:label`, `rdf:value`, `skos:prefLabel` and `foaf:name` do."""
    code = code_of(property_) or ""
    return code in _VALUE_CODES if re.match(r"P\d", code) else bool(_VALUE_WORD.search(property_))


@dataclass(frozen=True)
class Term:
    """A class or a property. Other terms are given by IRI; no domain or range means any."""

    iri: str
    is_class: bool
    parents: tuple[str, ...] = ()
    domain: str | None = None
    range: str | None = None
    inverse: str | None = None

    @cached_property
    def name(self) -> str:
        return local_name(self.iri)

    @cached_property
    def code(self) -> str | None:
        return code_of(self.iri)


class Vocabulary:
    """Terms by IRI, name and code. A later term takes a name or code from an earlier one."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self._by_iri: dict[str, Term] = {}
        self._by_name: dict[str, Term] = {}
        self._lineages: dict[str, frozenset[str]] = {}
        self.add(terms)

    def add(self, terms: Iterable[Term]) -> None:
        self._lineages.clear()
        for term in terms:
            self._by_iri[term.iri] = self._by_name[term.name] = term
            if term.code:
                self._by_name[term.code] = term
                self._by_iri[term.iri.removesuffix(term.name) + term.code] = term

    def __iter__(self) -> Iterator[Term]:
        return iter(dict.fromkeys(self._by_iri.values()))

    def named(self, name: str) -> Term | None:
        return self._by_name.get(name)

    def get(self, iri: str) -> Term | None:
        """The term with this IRI, which may end in the code alone."""
        return self._by_iri.get(iri)

    def is_a(self, iri: str, ancestor: str) -> bool:
        """Whether a class is `ancestor` or lies under it. A code means the same in every namespace."""
        return _sense(ancestor) in self._lineage(iri)

    def classes_under(self, ancestor: str) -> frozenset[str]:
        return frozenset(term.iri for term in self if term.is_class and self.is_a(term.iri, ancestor))

    def _lineage(self, iri: str) -> frozenset[str]:
        if iri not in self._lineages:
            seen, pending = {iri}, [iri]
            while pending:
                term = self.get(pending.pop())
                parents = set(term.parents if term else ()) - seen
                seen |= parents
                pending += parents
            self._lineages[iri] = frozenset(map(_sense, seen))
        return self._lineages[iri]


def _sense(iri: str) -> str:
    return code_of(iri) or iri
