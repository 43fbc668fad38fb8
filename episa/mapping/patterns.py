"""The `||…||` parts of a rule, as patterns to match against facts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from episa.mapping.facts import Facts
from episa.mapping.model import Kind, Node, Rule
from episa.ontology.terms import LITERAL, Vocabulary

Match = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Slot:
    """One individual or literal of a pattern, reached from the slot `origin` by `link`."""

    classes: frozenset[str]
    origin: int
    link: str
    constant: str | None
    # An argument gives its value or, for an anchor, the individual itself.
    takes_argument: bool
    is_anchor: bool
    # Whether the rest of the rule uses what is found here.
    is_output: bool


@dataclass(frozen=True)
class Pattern:
    """A tree of slots, in the order of search. Rules that ask alike have equal patterns."""

    slots: tuple[Slot, ...]

    @cached_property
    def _outputs(self) -> list[int]:
        return [at for at, slot in enumerate(self.slots) if slot.is_output]

    @cached_property
    def _parameters(self) -> list[int]:
        return [at for at, slot in enumerate(self.slots) if slot.takes_argument]

    def find(self, facts: Facts, arguments: Sequence[str]) -> list[Match]:
        """The distinct outputs of the matches that have these arguments."""
        matches = self._matches(facts, dict(zip(self._parameters, arguments, strict=True)))
        return list(dict.fromkeys(tuple(match[at] for at in self._outputs) for match in matches))

    def answers(self, facts: Facts) -> Iterator[tuple[list[str], Match]]:
        """Every match in the facts, with the arguments that would find it."""
        for match in self._matches(facts, {}):
            arguments = [value for at in self._parameters if (value := facts.nodes[match[at]][2])]
            if len(arguments) == len(self._parameters):
                yield arguments, tuple(match[at] for at in self._outputs)

    def _matches(self, facts: Facts, given: dict[int, str]) -> list[Match]:
        matches: list[Match] = [()]
        for at, slot in enumerate(self.slots):
            wanted = given.get(at, slot.constant)
            if at:
                options = [(m, term) for m in matches for term in facts.neighbours(m[slot.origin], slot.link)]
            elif wanted is None:
                options = [((), term) for term in facts.nodes]
            else:
                options = [((), term) for term in ([wanted] if slot.is_anchor else facts.with_value(wanted))]
            if slot.is_anchor:
                matches = [(*match, term) for match, term in options if term == wanted]
            else:
                matches = [
                    (*match, term) for match, term in options if facts.fits(term, slot.classes, wanted)
                ]
        return matches


@dataclass(frozen=True, eq=False)
class Query:
    """A pattern in its place in a rule: `nodes` are the rule's nodes for its slots."""

    pattern: Pattern
    nodes: tuple[Node, ...]

    @cached_property
    def inputs(self) -> list[int]:
        return [node.input for node in self.nodes if node.input is not None]

    @cached_property
    def outputs(self) -> list[Node]:
        return [node for node, slot in zip(self.nodes, self.pattern.slots, strict=True) if slot.is_output]


def possible_classes(node: Node, vocabulary: Vocabulary) -> frozenset[str]:
    """The classes that what the node stands for can have."""
    if not node.classes:
        return frozenset({LITERAL})
    if node.kind in (Kind.FOUND, Kind.NAMED):
        return frozenset().union(*(vocabulary.classes_under(class_.iri) for class_ in node.classes))
    return frozenset(class_.iri for class_ in node.classes)


def queries_of(rule: Rule, vocabulary: Vocabulary) -> list[Query]:
    """One query for each group of nodes that query steps join."""
    joined: dict[Node, list[tuple[str, Node]]] = {n: [] for n in rule.root.walk() if n.kind is Kind.FOUND}
    used = {node for node in joined if node.name or node.narrower}
    for head, step in rule.root.edges():
        if step.form == "query":
            forward, backward = step.keys()
            joined.setdefault(head, []).append((forward, step.target))
            joined.setdefault(step.target, []).append((backward, head))
        else:
            used |= {head, step.target}

    queries: list[Query] = []
    seen: set[Node] = set()
    for start in sorted(joined, key=_vagueness):
        if start in seen:
            continue
        route = [(start, 0, "")]
        for at, (node, _, _) in enumerate(route):
            seen.add(node)
            route += [(other, at, link) for link, other in joined[node] if other not in seen]
        slots = tuple(
            Slot(
                possible_classes(node, vocabulary),
                origin,
                link,
                node.constant,
                takes_argument=node.input is not None,
                is_anchor=node.kind is Kind.NAMED,
                is_output=node.kind is Kind.FOUND and node in used,
            )
            for node, origin, link in route
        )
        queries.append(Query(Pattern(slots), tuple(node for node, _, _ in route)))
    return queries


def _vagueness(node: Node) -> tuple[bool, bool, bool]:
    """A search starts where least can match: at a known individual, else at a value."""
    return node.kind is not Kind.NAMED, node.input is None, node.constant is None
