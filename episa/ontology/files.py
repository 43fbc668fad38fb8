"""The terms of an RDFS or OWL file."""

from pathlib import Path

from episa.errors import EpisaError
from episa.ontology.terms import LITERAL, XSD, Term


def read_ontology(path: Path) -> list[Term]:
    """Reads RDF/XML or Turtle. Nothing that the file imports is fetched."""
    from rdflib import OWL, RDF, RDFS, Graph, URIRef
    from rdflib.term import Node

    try:
        data = path.read_bytes()
    except OSError as error:
        raise EpisaError(f"cannot read the ontology {path}: {error.strerror}.") from error
    syntax = "xml" if b"<?xml" in data[:100] or b"<rdf:RDF" in data else "turtle"
    try:
        graph = Graph().parse(data=data, format=syntax, publicID=path.resolve().as_uri())
    except Exception as error:  # rdflib's parsers share no error class
        cause = " ".join(str(error).split())[:200]
        raise EpisaError(f"the ontology {path} is neither RDF/XML nor Turtle: {cause}") from error

    def named(nodes: set[Node]) -> tuple[str, ...]:
        return tuple(sorted(str(node) for node in nodes if isinstance(node, URIRef)))

    def instances(*classes: URIRef) -> tuple[str, ...]:
        return named({node for class_ in classes for node in graph.subjects(RDF.type, class_)})

    def values(iri: str, property_: URIRef) -> tuple[str, ...]:
        return named(set(graph.objects(URIRef(iri), property_)))

    def end(iri: str, property_: URIRef) -> str | None:
        return next((value for value in values(iri, property_) if value != str(OWL.Thing)), None)

    terms = [Term(iri, True, values(iri, RDFS.subClassOf)) for iri in instances(RDFS.Class, OWL.Class)]
    to_literals = set(instances(OWL.DatatypeProperty))
    kinds = (RDF.Property, OWL.ObjectProperty, OWL.DatatypeProperty, OWL.AnnotationProperty)
    for iri in instances(*kinds, OWL.TransitiveProperty, OWL.SymmetricProperty):
        range_ = end(iri, RDFS.range)
        if iri in to_literals or (range_ and range_.startswith(XSD)):
            range_ = LITERAL
        inverses = values(iri, OWL.inverseOf) + named(set(graph.subjects(OWL.inverseOf, URIRef(iri))))
        parents = values(iri, RDFS.subPropertyOf)
        terms.append(Term(iri, False, parents, end(iri, RDFS.domain), range_, next(iter(inverses), None)))
    if not terms:
        raise EpisaError(f"the ontology {path} declares no class and no property.")
    return terms
