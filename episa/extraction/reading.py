"""One record read for one kind: whether it is of that kind, whom it is about, and which facts are theirs."""

from collections.abc import Iterator, Sequence

from episa.extraction.grammar import Grammar, Kind
from episa.extraction.names import is_part_of, name_words, share_first_name
from episa.extraction.parser import Hit, Slot
from episa.extraction.passages import Passage
from episa.extraction.subjects import Subject
from episa.extraction.values import date_value, plain_value
from episa.records.events import Event, Fact, event_schema

Parsed = Sequence[tuple[Passage, Sequence[Hit]]]

# A name is compared with this many subjects at most, so that a long list takes linear time.
_RECENT_SUBJECTS = 12


class Reading:
    """Follows the text as a reader does: a sentence is about the subject until someone else comes up."""

    def __init__(self, grammar: Grammar, kind: Kind, parsed: Parsed) -> None:
        self._grammar = grammar
        self._kind = kind
        clues = {hit.pattern.name for _, hits in parsed for hit in hits if hit.pattern.section == "clues"}
        self._parsed = [(passage, [hit for hit in hits if _holds(hit, clues)]) for passage, hits in parsed]
        self._subjects: list[Subject] = []
        self._introductions: dict[int, dict[int, Subject]] = {}
        self._last_date: str | None = None

    def events(self) -> list[Event]:
        sections = {hit.pattern.section for _, hits in self._parsed for hit in hits}
        is_stated = "statements" in sections
        if not is_stated and ("vetoes" in sections or "hints" not in sections):
            return []
        self._find_subjects()
        self._follow_text()
        return [
            Event(self._kind.name, facts)
            for subject in self._subjects
            if self._is_enough(facts := subject.all_facts(), is_stated)
        ]

    def _is_enough(self, facts: tuple[Fact, ...], is_stated: bool) -> bool:
        roles = {fact.role for fact in facts}
        if is_stated:
            return any(event_schema().roles[role] in ("person", "actor") for role in roles)
        return bool(roles) and all(roles & required for required in self._kind.requires)

    def _find_subjects(self) -> None:
        """Statements name the subjects, or else the first pattern that names anyone. Others add forms."""
        naming = [
            (number, hit)
            for number, (_, hits) in enumerate(self._parsed)
            for hit in hits
            if hit.pattern.section in ("statements", "subjects") and hit.slots
        ]
        naming.sort(key=lambda entry: self._rank(entry[1]))
        for number, hit in naming:
            self._introduce(number, hit, may_add=self._rank(hit) == self._rank(naming[0][1]))
        self._subjects = self._subjects or [Subject()]

    def _rank(self, hit: Hit) -> int:
        return -1 if hit.pattern.section == "statements" else self._kind.patterns.index(hit.pattern)

    def _introduce(self, number: int, hit: Hit, may_add: bool) -> None:
        added: list[Subject] = []
        for slot in hit.slots:
            name = self._fact(self._parsed[number][0], hit, slot)
            if name is None or slot.role != "subject":
                continue
            known = (one for one in self._subjects[-_RECENT_SUBJECTS:] if one not in added)
            subject = next(
                (one for one in known if one.is_called(name.value) or self._restates(name, hit)), None
            )
            if subject is None and may_add:
                subject = Subject(name, slot.symbol, added)
                added.append(subject)
                self._subjects.append(subject)
            if subject:
                subject.also_called(name)
                self._introductions.setdefault(number, {})[slot.start] = subject

    def _restates(self, name: Fact, hit: Hit) -> bool:
        """The text may state the title's one event again, under another spelling of the surname."""
        first = self._subjects[0].name
        if first is None or len(self._subjects) > 1 or hit.pattern.section != "statements":
            return False
        return first.field != name.field and share_first_name(first.value, name.value)

    def _follow_text(self) -> None:
        """A new sentence is about the `topic`, the words at hand the `focus`, and a label the `owner`."""
        owner = self._subjects[0]
        has_met = owner.name is None
        topic: Subject | None = None
        for number, (passage, hits) in enumerate(self._parsed):
            if passage.is_first:
                owner = self._subjects[0]
                topic = owner if has_met else None
            focus = topic
            introductions = self._introductions.get(number, {})
            for step in _in_order(hits, introductions):
                if isinstance(step, Subject):
                    owner = topic = focus = step
                    has_met = True
                    continue
                for slot in step.slots:
                    if slot.role == "subject" and slot.start not in introductions:
                        focus = self._mentioned(passage, step, slot)
                        has_met = has_met or focus is not None
                        if topic is None or self._opens(passage, step):
                            topic = focus
                self._attribute(passage, step, owner, focus)
                if step.pattern.digresses or step.pattern.labelled:
                    focus = None

    def _attribute(self, passage: Passage, hit: Hit, owner: Subject, focus: Subject | None) -> None:
        if hit.pattern.labelled:
            subjects = owner.companions or [owner]
        elif focus and self._agrees(passage.symbols[hit.start : hit.lead_end], focus):
            subjects = [focus]
        else:
            return
        slots = (slot for slot in hit.slots if slot.role != "subject")
        facts = [fact for slot in slots if (fact := self._fact(passage, hit, slot))]
        for subject in subjects:
            subject.learn(facts)

    def _mentioned(self, passage: Passage, hit: Hit, slot: Slot) -> Subject | None:
        """The subject whom this name means, if any."""
        name = self._fact(passage, hit, slot)
        if name is None:
            return None
        named = [(one, one.name.value) for one in self._subjects[:_RECENT_SUBJECTS] if one.name]
        same = [(subject, known) for subject, known in named if subject.is_called(name.value)]
        if passage.is_first and self._opens(passage, hit):
            # A biography opens with its subject's name, often in a form far from the title's.
            for subject, known in same or named:
                if share_first_name(known, name.value) or is_part_of(known, name.value):
                    subject.also_called(name)
                    subject.symbol = slot.symbol
                    return subject
        # A bare `Manuel` is not every Manuel who comes up.
        is_bare = len(name_words(name.value)) == 1
        return next((subject for subject, known in same if is_bare or len(name_words(known)) > 1), None)

    def _opens(self, passage: Passage, hit: Hit) -> bool:
        features = self._grammar.alphabet.features
        return not any("word" in features[symbol] for symbol in passage.symbols[: hit.start])

    def _agrees(self, lead: str, subject: Subject) -> bool:
        """`filha de` is not said of a man."""
        return not any(
            subject.symbol in names and not words.isdisjoint(lead)
            for names, words in self._grammar.disagreement
        )

    def _fact(self, passage: Passage, hit: Hit, slot: Slot) -> Fact | None:
        start, end = passage.spans[slot.start][0], passage.spans[slot.end - 1][1]
        text = passage.text[start:end]
        if event_schema().roles[slot.role] == "date":
            value = date_value(text, self._grammar.numbers, self._last_date)
            self._last_date = value
        else:
            value = plain_value(text)
        if not value:
            return None
        return Fact(slot.role, value, text, passage.field, passage.position, start, end, hit.pattern.name)


def _holds(hit: Hit, clues: set[str]) -> bool:
    return (not hit.pattern.also or hit.pattern.also in clues) and hit.pattern.unless not in clues


def _in_order(hits: Sequence[Hit], introductions: dict[int, Subject]) -> Iterator[Hit | Subject]:
    """A passage's introductions and facts from left to right, less any fact that overlaps an earlier one."""
    waiting = sorted(introductions, reverse=True)
    taken = 0
    for hit in hits:
        if hit.pattern.section != "facts" or hit.start < taken:
            continue
        taken = hit.end
        while waiting and waiting[-1] < hit.end:
            yield introductions[waiting.pop()]
        yield hit
    yield from (introductions[start] for start in reversed(waiting))
