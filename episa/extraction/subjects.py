"""The person an event is about, and the facts gathered for them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from episa.extraction.names import is_same_name, name_words
from episa.records.events import Fact, event_schema


@dataclass(slots=True, eq=False)
class Subject:
    """`name` is None for a child entered as `?`. `companions` were named in one breath, as twins are."""

    name: Fact | None = None
    symbol: str | None = None
    companions: list["Subject"] = field(default_factory=list)
    facts: dict[str, list[Fact]] = field(default_factory=dict)

    def is_called(self, name: str) -> bool:
        return self.name is not None and is_same_name(self.name.value, name)

    def also_called(self, name: Fact) -> None:
        if self.name is None or _is_fuller(name, self.name):
            self.name = name

    def learn(self, facts: Sequence[Fact]) -> None:
        """Takes what one match says. What was said first stands, unless this says it more fully."""
        roles = event_schema().roles
        # A second, different father is someone else's, and so is the mother named with him.
        if any(roles[fact.role] == "person" and self._contradicts(fact) for fact in facts):
            return
        known_before = set(self.facts)
        for fact in facts:
            known = self.facts.setdefault(fact.role, [])
            if fact.role not in known_before:
                known.append(fact)
            elif not self._contradicts(fact) and _is_fuller(fact, known[0]):
                known[0] = fact

    def all_facts(self) -> tuple[Fact, ...]:
        gathered = [fact for facts in self.facts.values() for fact in facts]
        return (self.name, *gathered) if self.name else tuple(gathered)

    def _contradicts(self, fact: Fact) -> bool:
        if not self.facts.get(fact.role):
            return False
        known = self.facts[fact.role][0].value
        if event_schema().roles[fact.role] == "date":
            return not fact.value.startswith(known)
        return not is_same_name(known, fact.value)


def _is_fuller(fact: Fact, known: Fact) -> bool:
    sort = event_schema().roles[fact.role]
    if sort == "date":
        return len(fact.value) > len(known.value)
    return sort == "person" and len(name_words(fact.value)) > len(name_words(known.value))
