"""A sentence's answer: one page of results, the facets, and the same question in SPARQL."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from episa.search.individuals import Explorer, Link
from episa.search.sentences.conditions import Called, Condition, Joined, Not, Says, subject_of
from episa.search.sentences.facets import Bar, Division, divide, histogram
from episa.search.sentences.matching import Matcher
from episa.search.sentences.parsing import read_sentence
from episa.search.sentences.sparql import as_sparql
from episa.store.graph import Literal, Node
from episa.store.relations.reading import Related

FACET_VALUES, MOST_FACET_VALUES = 8, 100


class Answer:
    def __init__(self, explorer: Explorer, text: str) -> None:
        self.explorer, self.related = explorer, Related(explorer.snapshot)
        self.matcher = Matcher(self.related)
        self.sentence = read_sentence(text, self.related.definitions)
        self.subject = subject_of(self.sentence)
        self._results = self.matcher.results(self.sentence)
        self.total = int(np.count_nonzero(self._results))

    def page(self, offset: int, limit: int) -> list[Link]:
        numbers = np.flatnonzero(self._results)[offset : offset + limit]
        return [self.explorer.link_to(self.related.node(number)) for number in numbers.tolist()]

    def facets(self, opened: str | None = None) -> list[Division]:
        """The one that is `opened` shows more values."""
        return [
            divide(
                self.related, self._results, one, MOST_FACET_VALUES if one.name == opened else FACET_VALUES
            )
            for one in self.related.definitions.facets
        ]

    def histogram(self) -> list[Bar]:
        return histogram(self.related, self._results, self.sentence)

    @cached_property
    def sparql(self) -> str | None:
        """None if the sentence names a blank node, as a query cannot."""
        try:
            return as_sparql(self.sentence, self.matcher)
        except ValueError:
            return None

    def unknown_names(self) -> list[str]:
        """The likely reason for having no result."""
        names = dict.fromkeys(_names(self.sentence))
        return [name for name in names if not len(self.matcher.bearers(name).nodes)]

    def name_of(self, node: Node) -> str:
        return node.text if isinstance(node, Literal) else self.explorer.link_to(node).name

    def to_json(self, offset: int, limit: int) -> dict[str, Any]:
        facets = {
            one.facet.name: [
                {"name": self.name_of(value.node), "count": value.results, "condition": str(value.condition)}
                for value in one.values
            ]
            for one in self.facets()
        }
        return {
            "total": self.total,
            "results": list(map(self._result, self.page(offset, limit))),
            "facets": facets,
            "dates": [
                {"first": bar.first, "last": bar.last, "count": bar.results} for bar in self.histogram()
            ],
            "sparql": self.sparql,
        }

    def _result(self, link: Link) -> dict[str, str | None]:
        """The code is that of the record that it is, or that tells of it."""
        unit = self.explorer.owner(link.iri or "")
        return {
            "iri": link.iri,
            "name": link.name,
            "kind": link.kind,
            "code": unit.record.identifier if unit else None,
        }


def _names(condition: Condition | None) -> Iterator[str]:
    match condition:
        case Called():
            yield condition.text
        case Says() if condition.relation.to != "text":
            yield from _names(condition.end)
        case Not():
            yield from _names(condition.inner)
        case Joined():
            yield from (name for part in condition.parts for name in _names(part))
