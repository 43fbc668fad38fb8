"""Which definitions a store's relations follow. It keeps their text, and so needs no file."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from episa.mapping.ruleset import RuleFile
from episa.ontology.hierarchy import STATEMENTS, SYMMETRIC, Hierarchy
from episa.ontology.terms import TYPE
from episa.relations.definitions import Definitions, Source, definitions_in, shipped_source
from episa.store.graph import Graph


def own_source(settings: Mapping[str, Any]) -> Source | None:
    saved = settings.get("own_relations")
    return Source(*json.loads(saved)) if saved else None


def keep_own_source(settings: dict[str, Any], source: Source | None) -> None:
    settings["own_relations"] = json.dumps(source) if source else ""


def wanted_sources(settings: Mapping[str, Any]) -> str:
    return json.dumps(list(filter(None, (shipped_source(), own_source(settings)))))


def definitions_saved(sources: str) -> Definitions:
    return definitions_in(*map(Source._make, json.loads(sources)))


def states_a_hierarchy(classes: Iterable[str], properties: Iterable[str]) -> bool:
    return SYMMETRIC in classes or not STATEMENTS.keys().isdisjoint(properties)


def hierarchy_of(rules_json: str, graph: Graph | None) -> Hierarchy:
    terms = [term for its in RuleFile.from_json(rules_json).ontologies.values() for term in its]
    patterns = [*((one, None) for one in STATEMENTS), (TYPE, SYMMETRIC)]
    stated = (one for pattern in patterns if graph for one in graph.triples_with(*pattern))
    return Hierarchy(terms, ((s, p, o) for s, p, o in stated if isinstance(o, str)))
