"""The gate: for each kind, a linear classifier over TF-IDF n-grams says whether a record is worth matching.

scikit-learn trains it. Applying it is a dot product, done here so that no worker has to import scikit-learn.
"""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from episa.errors import EpisaError
from episa.records.record import Record
from episa.text import fold

_FORMAT = 1
_WORD = re.compile(r"[a-z]+|0+|[:(]")
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_WINDOW = 40


def windows(record: Record, fields: Iterable[str]) -> list[set[str]]:
    """The words and word pairs of a record, in stretches, so that a long text does not drown one sentence."""
    present = [field for field in fields if field in record.fields]
    text = fold(" ".join(value for field in present for value in record.fields[field]))
    words = ["^", *_WORD.findall(text.encode("ascii", "replace").translate(_DIGITS_AS_ZERO).decode())]
    # The last stretch is a full one: a few words on their own would look like anything.
    last = max(len(words) - _WINDOW, 0)
    stretches = (words[start : start + _WINDOW] for start in (*range(0, last, _WINDOW - 4), last))
    return [{*present, *stretch, *map(" ".join, pairwise(stretch))} for stretch in stretches]


@dataclass(frozen=True, slots=True)
class Classifier:
    """`terms` gives each n-gram's inverse document frequency and its weight."""

    fields: tuple[str, ...]
    threshold: float
    intercept: float
    terms: dict[str, tuple[float, float]]

    def probability(self, terms: set[str]) -> float:
        known = [self.terms[term] for term in self.terms.keys() & terms]
        # fsum gives the same total in any order, and a set's order differs between processes.
        length = math.sqrt(math.fsum([idf * idf for idf, _ in known])) or 1.0
        score = self.intercept + math.fsum([idf * weight for idf, weight in known]) / length
        return (1 + math.tanh(score / 2)) / 2

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        terms = {term: (float(idf), float(weight)) for term, (idf, weight) in saved["terms"].items()}
        return cls(
            tuple(map(str, saved["fields"])), float(saved["threshold"]), float(saved["intercept"]), terms
        )


@dataclass(frozen=True, slots=True)
class Gate:
    """`trained_on` is the digest of what it was trained from."""

    trained_on: str
    classifiers: dict[str, Classifier]

    def kinds_for(self, record: Record) -> list[str]:
        by_fields: dict[tuple[str, ...], list[set[str]]] = {}
        kinds = []
        for kind, classifier in self.classifiers.items():
            if classifier.fields not in by_fields:
                by_fields[classifier.fields] = windows(record, classifier.fields)
            if max(map(classifier.probability, by_fields[classifier.fields])) >= classifier.threshold:
                kinds.append(kind)
        return kinds

    def save(self, path: Path) -> None:
        text = json.dumps({"format": _FORMAT, **asdict(self)})
        # A line for each term keeps the file's history readable.
        path.write_text(text.replace('], "', '],\n"') + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> Self:
        cure = "Train it again: python -m episa.extraction.training"
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] != _FORMAT:
                raise EpisaError(f"{path}: the model has format {saved['format']}, not {_FORMAT}. {cure}")
            classifiers = {kind: Classifier.from_json(one) for kind, one in saved["classifiers"].items()}
            return cls(saved["trained_on"], classifiers)
        except OSError as error:
            raise EpisaError(f"{path}: cannot read the model: {error.strerror}. {cure}") from error
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise EpisaError(f"{path}: this is not a model file. {cure}") from error
