"""One record's text, cut and matched only as far as its readings ask."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from episa.extraction.grammar import Grammar
from episa.extraction.kinds import Kind, Pattern, Section
from episa.extraction.parser import Hit, Parse, Parser, Slot
from episa.extraction.passages import Cutter, Passage
from episa.extraction.values import plain_value
from episa.records.events import Fact
from episa.records.record import Record

_REMEMBERED_TITLES = 1024
_LONGEST_VALUE = 2000
_YEAR = re.compile(r"\b[12]\d{3}\b")


class Sentence(NamedTuple):
    passage: Passage
    parse: Parse


class Cutting:
    """What outlasts one record: the parsers, and the sentences of the titles that a series repeats."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar = grammar
        self._cutter = Cutter(grammar.alphabet)
        parsers = {kind.pieces: Parser(kind.pieces, grammar.alphabet) for kind in grammar.kinds.values()}
        self.parsers = {kind.name: parsers[kind.pieces] for kind in grammar.kinds.values()}
        self._remembered = lru_cache(_REMEMBERED_TITLES)(self._cut)

    def sentences(self, parser: Parser, field: str, position: int, text: str) -> list[Sentence]:
        return (self._remembered if len(text) < 80 else self._cut)(parser, field, position, text)

    def _cut(self, parser: Parser, field: str, position: int, text: str) -> list[Sentence]:
        passages = self._cutter.passages(field, position, text)
        return [Sentence(one, parser.parse(one.symbols, field, one.is_first)) for one in passages]


class Text:
    def __init__(self, record: Record, cutting: Cutting) -> None:
        self.grammar = cutting.grammar
        self.features = cutting.grammar.alphabet.features
        self._record, self._cutting = record, cutting
        self._sentences: dict[tuple[Parser, tuple[str, ...]], list[Sentence]] = {}
        self._clues: dict[Section, bool] = {}
        self._last_date: str | None = None

    def sentences(self, kind: Kind) -> list[Sentence]:
        parser = self._cutting.parsers[kind.name]
        if (found := self._sentences.get((parser, kind.fields))) is None:
            found = self._sentences[parser, kind.fields] = []
            for field in kind.fields:
                for position, text in enumerate(self._record.fields.get(field, ())):
                    found += self._cutting.sentences(parser, field, position, text)
        return found

    def find(self, kind: Kind, section: str) -> list[tuple[int, Hit]]:
        """The hits of one of a kind's sections in the order of the text, each with its sentence's number."""
        sentences = self.sentences(kind)
        found = [
            (number, hit)
            for clue, part in kind.sections[section].by_clue
            # Whichever reads fewer sentences is asked first.
            if not clue or part.is_opening or self._has_clue(kind, clue)
            for number, (_, parse) in enumerate(sentences)
            for hit in parse[part]
            if self._holds(hit.pattern)
        ]
        return (
            sorted(found, key=lambda entry: (entry[0], entry[1].start, -entry[1].end)) if found[1:] else found
        )

    def hits(self, sentence: Sentence, sections: Sequence[Section]) -> list[Hit]:
        """Leftmost first, then longest, then in the order of the sections."""
        hits = [hit for one in sections for hit in sentence.parse[one] if self._holds(hit.pattern)]
        return sorted(hits, key=lambda hit: (hit.start, -hit.end)) if hits[1:] and sections[1:] else hits

    def _holds(self, pattern: Pattern) -> bool:
        if pattern.also and not self._has_clue(pattern.kind, pattern.also):
            return False
        return not pattern.unless or not self._has_clue(pattern.kind, pattern.unless)

    def _has_clue(self, kind: Kind, name: str) -> bool:
        clue = kind.clues[name]
        if clue not in self._clues:
            self._clues[clue] = any(parse[clue] for _, parse in self.sentences(kind))
        return self._clues[clue]

    def fact(self, passage: Passage, hit: Hit, slot: Slot) -> Fact | None:
        """None for a date or a name that cannot be."""
        start, end = passage.span(slot.start, slot.end)
        words = passage.text[start:end]
        if len(words) > _LONGEST_VALUE:
            return None
        if self.grammar.schema.roles.get(slot.role) == "date":
            value = self._last_date = self.grammar.dates.value(words, self._date_before(passage.text, start))
        else:
            value = plain_value(words)
        if not value:
            return None
        return Fact(slot.role, value, words, passage.field, passage.position, start, end, hit.pattern.name)

    def _date_before(self, text: str, start: int) -> str | None:
        """What `do mesmo ano` refers to: the last date taken, unless another year has come up since."""
        years = _YEAR.findall(text, max(start - _LONGEST_VALUE, 0), start)
        is_overtaken = years and not (self._last_date or "").startswith(years[-1])
        return years[-1] if is_overtaken else self._last_date
