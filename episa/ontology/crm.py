"""CIDOC CRM 7.1.3 with its property classes, from the shipped term table."""

from functools import cache

from episa.ontology.terms import CRM, LITERAL, PREFIXES, RDF, RDFS, Term, Vocabulary, code_of
from episa.resources import shipped

# CRM's primitive values, which RDF writes as literals.
PRIMITIVES = {
    "E59": "E59_Primitive_Value",
    "E60": "E60_Number",
    "E61": "E61_Time_Primitive",
    "E62": "E62_String",
    "E94": "E94_Space_Primitive",
    "E95": "E95_Spacetime_Primitive",
}

_OUTSIDE_CRM = {"literal": LITERAL, "class": RDFS + "Class", "property": RDF + "Property"}
_COMMON_PROPERTIES = {
    "rdfs:label": LITERAL,
    "rdfs:comment": LITERAL,
    "rdfs:seeAlso": None,
    "owl:sameAs": None,
    "skos:prefLabel": LITERAL,
    "skos:altLabel": LITERAL,
    "skos:broader": None,
    "skos:exactMatch": None,
}


@cache
def crm_terms() -> tuple[Term, ...]:
    lines = shipped("rules", "crm-7.1.3.txt").read_text(encoding="utf-8").splitlines()
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    iris: dict[str | None, str] = {code_of(row[0]): CRM + row[0] for row in rows}
    iris.update(_OUTSIDE_CRM.items())

    def term(name: str, parents: str, *ends: str) -> Term:
        above = tuple(iris[code] for code in parents.split(",") if code != "-")
        return Term(CRM + name, not ends, above, *(None if code == "-" else iris[code] for code in ends))

    return tuple(term(*row) for row in rows)


def standard_vocabulary() -> Vocabulary:
    """What every rule file can use: CRM, and a few properties of RDFS, OWL and SKOS."""
    common = [
        Term(PREFIXES[name.partition(":")[0]] + name.partition(":")[2], is_class=False, range=range_)
        for name, range_ in _COMMON_PROPERTIES.items()
    ]
    return Vocabulary([*common, *crm_terms()])
