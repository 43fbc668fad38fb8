"""One record's text, cut and matched only as far as its readings ask."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from episa.extraction.grammar import Grammar
from episa.extraction.kinds import Kind, Pattern, Section
from episa.extraction.parser import Hit, Parse, Parser, Slot
from episa.extraction.passages import Passage, passages
from episa.extraction.values import plain_value
from episa.records.events import Fact
from episa.records.record import Record


class Sentence(NamedTuple):
    passage: Passage
    parse: Parse


class Text:
    def __init__(self, record: Record, grammar: Grammar, parsers: Mapping[str, Parser]) -> None:
        self.grammar = grammar
        self._record, self._parsers = record, parsers
        self._by_field: dict[tuple[str, Parser], list[Sentence]] = {}
        self._by_kind: dict[str, list[Sentence]] = {}
        self._clues: dict[Section, bool] = {}
        self._last_date: str | None = None

    def sentences(self, kind: Kind) -> list[Sentence]:
        if kind.name not in self._by_kind:
            fields, parser = filter(self._record.fields.get, kind.fields), self._parsers[kind.name]
            self._by_kind[kind.name] = [one for field in fields for one in self._cut(field, parser)]
        return self._by_kind[kind.name]

    def _cut(self, field: str, parser: Parser) -> list[Sentence]:
        if (field, parser) not in self._by_field:
            self._by_field[field, parser] = [
                Sentence(passage, parser.parse(passage))
                for index, text in enumerate(self._record.fields[field])
                for passage in passages(field, index, text, self.grammar.alphabet)
            ]
        return self._by_field[field, parser]

    def find(self, kind: Kind, section: str) -> Iterator[tuple[int, Hit]]:
        """The hits of one of a kind's sections, each with the number of its sentence."""
        patterns = kind.sections[section]
        for number, sentence in enumerate(self.sentences(kind) if patterns.patterns else ()):
            for hit in sentence.parse.hits(patterns):
                if self._holds(hit.pattern):
                    yield number, hit

    def has(self, kind: Kind, section: str) -> bool:
        return any(self.find(kind, section))

    def hits(self, sentence: Sentence, sections: Sequence[Section]) -> list[Hit]:
        """Leftmost first, then longest, then in the order of the sections."""
        hits = [hit for one in sections for hit in sentence.parse.hits(one) if self._holds(hit.pattern)]
        return sorted(hits, key=lambda hit: (hit.start, -hit.end))

    def _holds(self, pattern: Pattern) -> bool:
        if pattern.also and not self._has_clue(pattern.kind, pattern.also):
            return False
        return not pattern.unless or not self._has_clue(pattern.kind, pattern.unless)

    def _has_clue(self, kind: Kind, name: str) -> bool:
        clue = kind.clues[name]
        if clue not in self._clues:
            self._clues[clue] = any(sentence.parse.hits(clue) for sentence in self.sentences(kind))
        return self._clues[clue]

    def fact(self, passage: Passage, hit: Hit, slot: Slot) -> Fact | None:
        """None for a date that cannot be."""
        start, end = passage.spans[slot.start][0], passage.spans[slot.end - 1][1]
        words = passage.text[start:end]
        if self.grammar.schema.roles.get(slot.role) == "date":
            value = self._last_date = self.grammar.dates.value(words, self._last_date)
        else:
            value = plain_value(words)
        if not value:
            return None
        return Fact(slot.role, value, words, passage.field, passage.position, start, end, hit.pattern.name)

    def features(self, symbol: str) -> frozenset[str]:
        return self.grammar.alphabet.features[symbol]
