"""One record through the compiled rules. Nothing here knows of any other record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from episa.mapping.facts import Facts
from episa.mapping.iris import slug, unit_iri
from episa.mapping.model import Node, Reference, Rule
from episa.mapping.patterns import Query
from episa.mapping.people import Cast
from episa.mapping.plans import Output, Plan
from episa.mapping.pruning import standing_nodes
from episa.mapping.reach import Reach
from episa.mapping.ruleset import RuleSet
from episa.mapping.triggers import RECORD, Material, Row
from episa.mapping.values import FUNCTIONS, Implied
from episa.mapping.waiting import Waiting, ask_key, facts_to_text, match_text, placeholder
from episa.records.events import Event
from episa.records.fields import heading_key
from episa.records.record import Record


@dataclass(slots=True)
class Mapped:
    """What one record gives. Triples are N-Triples lines without their line ends."""

    owned: list[str]
    # Triples that other records may give too.
    shared: list[str]
    waiting: list[Waiting]
    # (ask key, match) for each match in this record that another record's query could want.
    answers: list[tuple[str, str]]
    # The record's facts, if some query needs those of all the records together.
    facts: str | None


@dataclass(slots=True)
class _Work:
    unit: str
    output: Output = field(default_factory=Output)
    # name -> occurrence -> individual
    names: dict[str, dict[int, str]] = field(default_factory=dict)
    waiting: list[Waiting] = field(default_factory=list)


class Mapper:
    def __init__(self, rules: RuleSet, base: str) -> None:
        self._rules, self._base = rules, base
        self._taken = frozenset(heading_key(name) for rule in rules.rules for name in rule.trigger.reads)
        self._first = next((rule for rule in rules.rules if rule.trigger is RECORD), None)
        self._plans: dict[tuple[int, tuple[bool, ...]], tuple[Plan, list[Query]]] = {}
        patterns = rules.survey.patterns
        self._indexed = [
            (n, pattern) for n, (pattern, reach) in enumerate(patterns) if reach is Reach.ONE_RECORD
        ]
        self._pattern_numbers = rules.survey.pattern_numbers
        # IRIs carry the left side's name and not the rule's position, so they outlive a change of rules.
        slugs = [slug(rule.trigger.name) or "field" for rule in rules.rules]
        self._slugs = [
            f"{name}_{slugs[:n].count(name) + 1}".removesuffix("_1") for n, name in enumerate(slugs)
        ]
        self._all = list(enumerate(rules.rules))
        self._without_events = [(n, rule) for n, rule in self._all if not rule.trigger.kinds]

    def map(self, key: str, record: Record, events: Sequence[Event] = ()) -> Mapped:
        """`key` is the record's part of its IRIs."""
        material = Material(record, Cast(events, record.fields.get("Recipient", ())), self._taken)
        work = _Work(unit_iri(self._base, key))
        for number, rule in self._all if events else self._without_events:
            for count, (occurrence, row) in enumerate(rule.trigger.rows(material), 1):
                self._fire(number, rule, row, occurrence, count, work)

        shared = _lines(work.output.shared)
        owned = _lines(work.output.owned)
        for waiting in work.waiting:
            # The record asserts these whether or not the query finds a match.
            waiting.triples = [line for line in waiting.triples if line not in owned]
        facts = work.output.facts
        answers = {
            (ask_key(number, arguments), match_text(match)): None
            for number, pattern in self._indexed
            for arguments, match in pattern.answers(facts)
        }
        own_alone = sorted(owned.keys() - shared.keys())
        return Mapped(own_alone, list(shared), work.waiting, list(answers), self._kept(facts))

    def _fire(self, number: int, rule: Rule, row: Row, occurrence: int, count: int, work: _Work) -> None:
        inputs = _inputs(rule, row, occurrence, work)
        plan, queries = self._plan(number, rule, inputs)
        if not plan.does_something:
            return
        found: dict[Node, str] = {}
        asks: list[str] = []
        implied = False
        known = work.output.facts
        for query in queries:
            arguments = [inputs[at] for at in query.inputs]
            if query in self._pattern_numbers:
                found |= {node: placeholder(len(asks), at) for at, node in enumerate(query.outputs)}
                asks.append(ask_key(self._pattern_numbers[query], arguments))
                implied |= any(isinstance(argument, Implied) for argument in arguments)
                continue
            matches = query.pattern.find(known, arguments)
            if len(matches) > 1:
                work.waiting.append(Waiting(number, [], [], implied=False))
            if len(matches) != 1:
                return
            found |= zip(query.outputs, matches[0], strict=True)

        blanks = [work.unit, f"{self._slugs[number]}.{count}", str(occurrence + 1), *inputs]
        if not asks:
            for name, term in plan.run(blanks, known, found, work.output):
                work.names.setdefault(name, {})[occurrence] = term
            return
        later = Output()
        plan.run(blanks, known, found, later)
        triples = list(_lines(later.owned + later.shared))
        work.waiting.append(Waiting(number, asks, triples, implied, self._kept(later.facts)))

    def _plan(self, number: int, rule: Rule, inputs: list[str]) -> tuple[Plan, list[Query]]:
        missing = tuple([not value for value in inputs])  # noqa: C409 (faster than a generator)
        if (compiled := self._plans.get((number, missing))) is None:
            survey = self._rules.survey
            standing = standing_nodes(rule, missing)
            plan = Plan(rule, standing, survey, self._base, is_first=rule is self._first)
            queries = [query for query in survey.queries[number] if query.nodes[0] in standing]
            compiled = self._plans[number, missing] = plan, queries
        return compiled

    def _kept(self, facts: Facts) -> str | None:
        return facts_to_text(facts) if len(self._indexed) < len(self._rules.survey.patterns) else None


def _inputs(rule: Rule, row: Row, occurrence: int, work: _Work) -> list[str]:
    """The rule's values and named individuals; a missing one is empty."""
    inputs = []
    for source in rule.inputs:
        if isinstance(source, Reference):
            named = work.names.get(source.name, {})
            value = named.get(occurrence) if source.paired else next(iter(named.values()), None)
        elif (value := row[source.position]) and source.function:
            value = FUNCTIONS[source.function].apply(value)
        inputs.append(value or "")
    return inputs


def _lines(runs: Iterable[str]) -> dict[str, None]:
    return dict.fromkeys("".join(runs).split("\n")[:-1])
