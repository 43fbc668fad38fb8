"""Faults in the graph as it stands, whatever made it: cycles, and breaches of domains and ranges."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from episa.ontology.terms import LITERAL, TYPE, Term, Vocabulary, code_of, local_name
from episa.relations.pairs import Mask, Nodes, distinct, ends_of, starts_of
from episa.store.atlas.writing import LEADS_DOWN
from episa.store.lines import Columns
from episa.store.relations.ledger import Ledger


class Soundness:
    """`note` all the triples first. Individuals are given as N-Triples writes them."""

    def __init__(self, ledger: Ledger, vocabulary: Vocabulary) -> None:
        self._ledger, self._vocabulary = ledger, vocabulary
        self._properties: set[str] = set()
        self._classes: set[str] = set()

    def note(self, columns: Columns) -> None:
        """Triples of one property."""
        self._ledger.note(columns, 1)
        self._properties.add(property_ := columns.properties[0][1:-1].decode())
        if property_ == TYPE:
            self._classes.update(one[1:-1].decode() for one in set(columns.objects) if one.startswith(b"<"))

    def cycles(self) -> Iterator[list[str]]:
        """Each from a unit down to that same unit."""
        parents: defaultdict[int, set[int]] = defaultdict(set)
        for property_ in self._properties:
            if (leads_down := LEADS_DOWN.get(code_of(property_) or "")) is not None:
                for parent, child in zip(
                    *(one.tolist() for one in self._ends(property_, not leads_down)), strict=True
                ):
                    parents[child].add(parent)
        while True:
            try:
                TopologicalSorter(parents).prepare()
                return
            except CycleError as error:
                cycle = error.args[1]
            yield self._terms(np.array(cycle))
            for parent, child in pairwise(cycle):
                parents[child].discard(parent)

    def breaches(self) -> Iterator[tuple[str, str, str]]:
        """(subject, object, what is wrong). Nothing is held against what has no class that the rules know."""
        for property_ in sorted(self._properties):
            term = self._vocabulary.get(property_)
            if term and not term.is_class:
                ends = self._ends(property_, False)
                for side, nodes in zip(("domain", "range"), ends, strict=True):
                    yield from self._breaches_of(term, side, nodes, ends)

    def _breaches_of(
        self, term: Term, side: str, nodes: Nodes, ends: tuple[Nodes, Nodes]
    ) -> Iterator[tuple[str, str, str]]:
        required = term.domain if side == "domain" else term.range
        if required and (misfits := self._misfits(nodes, required)).any():
            wanted = "a literal" if required == LITERAL else local_name(required)
            for subject, object_ in zip(*(self._terms(one[misfits]) for one in ends), strict=True):
                culprit = subject if side == "domain" else object_
                yield subject, object_, f"the {side} of {term.name} is {wanted}, and {culprit} is not one"

    def _misfits(self, nodes: Nodes, required: str) -> Mask:
        ledger, vocabulary = self._ledger, self._vocabulary
        if required == LITERAL:
            return ~ledger.are_literals(nodes)
        wrong = frozenset(
            one for one in self._classes if vocabulary.get(one) and not vocabulary.is_a(one, required)
        )
        is_wrong = ledger.are_instances(wrong, nodes) & ~ledger.are_instances(
            frozenset(self._classes - wrong), nodes
        )
        return is_wrong | ledger.are_literals(nodes)

    def _ends(self, property_: str, is_inverse: bool) -> tuple[Nodes, Nodes]:
        pairs = self._ledger.linked(frozenset([property_]), is_inverse, self._ledger.everything())
        return starts_of(pairs), ends_of(pairs)

    def _terms(self, nodes: Nodes) -> list[str]:
        terms = self._ledger.terms(distinct(nodes))
        return [terms[key].decode() for key in self._ledger.keys(nodes).tolist()]
