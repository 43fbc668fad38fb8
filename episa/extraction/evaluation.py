"""The micro score: per record, the set of (kind, role, value) found against the set labelled."""

import string
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from episa.extraction.corpus import read_corpus
from episa.extraction.extractor import Extractor

Triple = tuple[str, str, str]

_OUTER_PUNCTUATION = string.punctuation + " «»“”‘’–—…"


@dataclass(frozen=True, slots=True)
class Score:
    """`spurious` and `missed` hold each wrong fact with the id of its record."""

    correct: int
    spurious: tuple[tuple[str, Triple], ...]
    missed: tuple[tuple[str, Triple], ...]

    @property
    def precision(self) -> float:
        return _share(self.correct, len(self.spurious))

    @property
    def recall(self) -> float:
        return _share(self.correct, len(self.missed))

    @property
    def f1(self) -> float:
        return _share(2 * self.correct, len(self.spurious) + len(self.missed))


def score_corpus(path: Path, kinds: Collection[str], extractor: Extractor | None = None) -> Score:
    """The score on the facts of these kinds, over every record of a labelled file."""
    examples = list(read_corpus(path))
    extracted = (extractor or Extractor()).extract([example.record for example in examples])
    correct = 0
    spurious: list[tuple[str, Triple]] = []
    missed: list[tuple[str, Triple]] = []
    for example, events in zip(examples, extracted, strict=True):
        found = _comparable(((event.kind, f.role, f.value) for event in events for f in event.facts), kinds)
        labelled = _comparable(example.facts, kinds)
        correct += len(found & labelled)
        spurious += [(example.id, fact) for fact in sorted(found - labelled)]
        missed += [(example.id, fact) for fact in sorted(labelled - found)]
    return Score(correct, tuple(spurious), tuple(missed))


def _comparable(facts: Iterable[Triple], kinds: Collection[str]) -> set[Triple]:
    return {
        (
            kind,
            role,
            " ".join(unicodedata.normalize("NFC", value).casefold().split()).strip(_OUTER_PUNCTUATION),
        )
        for kind, role, value in facts
        if kind in kinds
    }


def _share(right: int, wrong: int) -> float:
    return right / (right + wrong) if right else float(not wrong)
