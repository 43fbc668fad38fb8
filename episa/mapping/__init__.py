"""Mapping Description Rules: parsed, checked against the ontology, compiled, and run on one record."""
