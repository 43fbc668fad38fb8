"""The individuals of which a class expression holds."""

from typing import Any

from episa.errors import EpisaError
from episa.search.expressions import reasoner
from episa.search.expressions.names import Names
from episa.search.expressions.owl import Ontology
from episa.search.expressions.parsing import read_expression
from episa.search.expressions.sparql import as_sparql
from episa.search.individuals import Explorer
from episa.store.graph import Statements, Table, Triple
from episa.store.imports.table import graph_of
from episa.store.reading import Snapshot
from episa.store.relations.reading import hierarchy_in


class ClassQuestion:
    """Of the whole graph, or of one imported dataset."""

    def __init__(self, snapshot: Snapshot, text: str, dataset: str | None = None) -> None:
        self._snapshot, self._dataset, self._size = snapshot, dataset, snapshot.triple_count
        if dataset is not None:
            self._size = snapshot.imports.named(dataset).triples
        self._expression, self._hierarchy = read_expression(text, Names(snapshot)), hierarchy_in(snapshot)
        self.sparql = as_sparql(self._expression, snapshot, self._hierarchy, dataset)

    def stated(self) -> list[str]:
        return members_in(self._snapshot.graph.query(self.sparql))

    def entailed(self) -> list[str]:
        if self._size > reasoner.MOST_TRIPLES:
            raise EpisaError(
                f"The reasoner takes up to {reasoner.MOST_TRIPLES:,} triples, and here are {self._size:,}. "
                "Give it one imported dataset with --dataset, or ask without it."
            )
        source = f"FROM <{graph_of(self._dataset)}>" if self._dataset else ""
        statements = self._snapshot.graph.query(f"CONSTRUCT {{ ?s ?p ?o }} {source} WHERE {{ ?s ?p ?o }}")
        assert isinstance(statements, Statements)
        triples: list[Triple] = [(str(s), str(p), o) for s, p, o in statements.nodes()]
        return sorted(reasoner.instances(Ontology(triples, self._hierarchy, self._expression)))


def members_in(result: Table | Statements | bool) -> list[str]:
    assert isinstance(result, Table)
    return sorted(iri for [iri] in result.texts())


def members_as_json(explorer: Explorer, members: list[str], offset: int, limit: int) -> dict[str, Any]:
    links = map(explorer.link_to, members[offset : offset + limit])
    return {
        "total": len(members),
        "results": [{"iri": link.iri, "name": link.name, "kind": link.kind} for link in links],
    }
