"""Events that are no one's, such as a transfer. Each is told within one sentence."""

from collections.abc import Iterator
from itertools import groupby

from episa.extraction.kinds import Kind, Pattern
from episa.extraction.parser import Hit
from episa.extraction.text import Sentence, Text
from episa.records.events import Event, Fact


def clause_events(text: Text, kind: Kind) -> list[Event]:
    """An event that only repeats part of another is left out."""
    told: dict[frozenset[tuple[str, str]], Event] = {}
    for _, of_one_text in groupby(
        text.sentences(kind), lambda one: (one.passage.field, one.passage.position)
    ):
        for clause in _with_labelled(text, list(of_one_text), kind):
            for facts in _split(clause, kind.one_event_per):
                roles = {fact.role for fact in facts}
                if facts and all(roles & required for required in kind.requires):
                    pairs = frozenset((fact.role, fact.value) for fact in facts)
                    told.setdefault(pairs, Event(kind.name, facts))
    parts = {pairs - {pair} for pairs in told for pair in pairs} | {
        frozenset([pair]) for pairs in told if len(pairs) > 1 for pair in pairs
    }
    return [event for pairs, event in told.items() if pairs not in parts]


def _with_labelled(text: Text, sentences: list[Sentence], kind: Kind) -> list[list[Fact]]:
    """Each clause's facts. A form spreads one event over several lines, so labels fill what it lacks."""
    clauses = [_facts(text, one, clause) for one in sentences for clause in _clauses(one, kind)]
    labelled: dict[str, list[Fact]] = {}
    for sentence in sentences if clauses else ():
        hits = [hit for hit in sentence.parse[kind.sections["facts"]] if hit.pattern.labelled]
        for fact in _facts(text, sentence, hits):
            labelled.setdefault(fact.role, []).append(fact)
    # Where a label comes twice, nothing shows which goes with which.
    only = [facts[0] for facts in labelled.values() if len(facts) == 1]
    return [[*own, *(one for one in only if all(one.role != fact.role for fact in own))] for own in clauses]


def _clauses(sentence: Sentence, kind: Kind) -> Iterator[list[Hit]]:
    """A clause is a statement with the facts around it, up to a fact that digresses."""
    statements = [hit for hit in sentence.parse[kind.sections["statements"]] if _holds(hit.pattern, sentence)]
    if not statements or sentence.parse[kind.sections["vetoes"]]:
        return
    facts = [hit for hit in sentence.parse[kind.sections["facts"]] if _holds(hit.pattern, sentence)]
    clause: list[Hit] = []
    is_stated, taken = False, 0
    for hit in sorted([*statements, *facts], key=lambda hit: (hit.start, -hit.end)):
        if hit.start < taken:
            continue
        states = hit.pattern.section == "statements"
        is_adjoining = bool(clause and clause[-1].slots) and clause[-1].end == hit.start
        if not states and (
            (hit.pattern.resumes and not is_stated) or (hit.pattern.listed and not is_adjoining)
        ):
            continue
        taken = hit.end
        if is_stated and (hit.pattern.digresses or (states and not _continues(hit, clause))):
            yield clause
            clause, is_stated = [], False
        clause.append(hit)
        is_stated = is_stated or states
    if is_stated:
        yield clause


def _continues(statement: Hit, clause: list[Hit]) -> bool:
    filled = {slot.role for hit in clause for slot in hit.slots}
    return not filled or (
        statement.pattern.resumes and not any(one.role in filled for one in statement.slots)
    )


def _holds(pattern: Pattern, sentence: Sentence) -> bool:
    """Here a clue counts only within its own sentence."""
    clues = pattern.kind.clues
    if pattern.also and not sentence.parse[clues[pattern.also]]:
        return False
    return not pattern.unless or not sentence.parse[clues[pattern.unless]]


def _facts(text: Text, sentence: Sentence, clause: list[Hit]) -> list[Fact]:
    """The first match to fill a role stands, but a list may go on from it."""
    facts: list[Fact] = []
    for hit in clause:
        filled = set() if hit.pattern.listed else {fact.role for fact in facts}
        slots = (slot for slot in hit.slots if slot.role not in filled)
        facts += [fact for slot in slots if (fact := text.fact(sentence.passage, hit, slot))]
    return facts


def _split(facts: list[Fact], role: str) -> list[tuple[Fact, ...]]:
    common = tuple(fact for fact in facts if fact.role != role)
    return [(*common, fact) for fact in facts if fact.role == role] or [common]
