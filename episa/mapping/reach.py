"""How far each query can look, worked out from the rules alone.

A record's rules link only its own individuals and shared ones. So a match lies within one record's
triples unless it passes through a shared individual, or uses what an earlier waiting rule asserted.
"""

from collections.abc import Sequence
from enum import Enum, auto

from episa.mapping.model import Kind, Node, Rule, Step
from episa.mapping.patterns import Pattern, Query, possible_classes, queries_of
from episa.mapping.syntax import Fault
from episa.ontology.terms import LITERAL, Vocabulary

# (the subject's classes, the link, the object's classes)
_Shape = tuple[frozenset[str], str, frozenset[str]]


class Reach(Enum):
    OWN_RECORD = auto()  # answered at once
    ONE_RECORD = auto()  # answered by an index, to which each record adds its own matches
    MANY_RECORDS = auto()  # answered from the facts of all the records together


class Survey:
    """What the rules of one file ask of each other. Raises a Fault where they ask the impossible."""

    def __init__(self, rules: Sequence[Rule], vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.queries = [queries_of(rule, vocabulary) for rule in rules]
        self.reach: dict[Query, Reach] = {}
        # Properties whose triples may be asserted both by a record and by a waiting rule.
        self.contested: set[str] = set()

        made = [node for rule in rules for node in rule.root.walk() if node.kind in (Kind.NEW, Kind.SHARED)]
        self._shareable = {LITERAL} | {node.classes[0].iri for node in made if not node.owned}
        self._late_links: list[_Shape] = []
        self._late_classes: set[str] = set()
        self._late_names: dict[str, Rule] = {}
        for rule, queries in zip(rules, self.queries, strict=True):
            self._refuse_late_names(rule)
            self.reach |= {query: self._reach(query) for query in queries}
            if any(self.reach[query] is not Reach.OWN_RECORD for query in queries):
                self._note_waiting(rule)

        outside = ((q.pattern, reach) for q, reach in self.reach.items() if reach is not Reach.OWN_RECORD)
        self.patterns: list[tuple[Pattern, Reach]] = list(dict.fromkeys(outside))
        self.pattern_numbers = {
            query: self.patterns.index((query.pattern, reach))
            for query, reach in self.reach.items()
            if reach is not Reach.OWN_RECORD
        }
        self._asked_links = [shape for query in self.reach for shape in _shapes(query.pattern)]
        self._asked_classes = {c for query in self.reach for s in query.pattern.slots for c in s.classes}
        for head, step in (edge for rule in rules for edge in rule.root.edges() if edge[1].form == "reuse"):
            reusable = vocabulary.classes_under(step.target.classes[0].iri)
            self._asked_links.append((possible_classes(head, vocabulary), step.property.iri, reusable))
            self._asked_classes |= reusable

    def watches_node(self, node: Node) -> bool:
        return not self._asked_classes.isdisjoint(possible_classes(node, self.vocabulary))

    def watches_link(self, head: Node, step: Step) -> bool:
        return _overlap(self._both_ways(head, step), self._asked_links)

    def _reach(self, query: Query) -> Reach:
        slots = query.pattern.slots
        origins = [slot.origin for slot in slots[1:]]
        # A match can go on into another record at a node with two links, or start there at an anchor.
        crossings = [
            slot
            for at, (node, slot) in enumerate(zip(query.nodes, slots, strict=True))
            if not node.owned and (slot.is_anchor or origins.count(at) + bool(at) > 1)
        ]
        if (
            any(slot.classes & self._shareable for slot in crossings)
            or _overlap(_shapes(query.pattern), self._late_links)
            or (len(slots) == 1 and slots[0].classes & self._late_classes)
        ):
            return Reach.MANY_RECORDS
        return Reach.OWN_RECORD if slots[0].is_anchor else Reach.ONE_RECORD

    def _note_waiting(self, rule: Rule) -> None:
        for node in rule.root.walk():
            if node.kind not in (Kind.FOUND, Kind.NAMED):
                self._late_classes |= possible_classes(node, self.vocabulary)
            if node.name:
                self._late_names[node.name] = rule
        for head, step in rule.root.edges():
            if step.form != "query":
                self._late_links += self._both_ways(head, step)
                if any(not end.owned and end.kind in (Kind.FOUND, Kind.NEW) for end in (head, step.target)):
                    self.contested.add(step.property.iri)

    def _refuse_late_names(self, rule: Rule) -> None:
        for node in rule.root.walk():
            if node.kind is Kind.NAMED and (giver := self._late_names.get(node.word)):
                raise Fault(
                    node.word,
                    f"${node.word} is named on line {giver.line}, by a rule that may have to wait for "
                    "another record. Move these steps into that rule, or repeat its query here.",
                )

    def _both_ways(self, head: Node, step: Step) -> list[_Shape]:
        subjects, objects = (possible_classes(node, self.vocabulary) for node in (head, step.target))
        forward, backward = step.keys()
        return [(subjects, forward, objects), (objects, backward, subjects)]


def _shapes(pattern: Pattern) -> list[_Shape]:
    return [(pattern.slots[slot.origin].classes, slot.link, slot.classes) for slot in pattern.slots[1:]]


def _overlap(these: list[_Shape], those: list[_Shape]) -> bool:
    return any(a[1] == b[1] and a[0] & b[0] and a[2] & b[2] for a in these for b in those)
