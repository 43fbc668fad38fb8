"""RDF and OWL files as datasets of a store."""
