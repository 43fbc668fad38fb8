"""The gate: for each kind, a linear classifier over TF-IDF n-grams says whether a record is worth matching.

scikit-learn trains it. Applying it is a dot product, done here so that no worker has to import scikit-learn.
"""

import json
import math
import string
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from episa.errors import EpisaError
from episa.records.record import Record

_FORMAT = 1
_DROPPED = (string.punctuation + string.whitespace).translate(str.maketrans("", "", "():"))
_PLAIN = bytes.maketrans((string.digits + _DROPPED).encode(), b"0" * 10 + b" " * len(_DROPPED))


def ngrams(record: Record, fields: Iterable[str]) -> list[str]:
    """The names of the fields that are present, and their words and word pairs, with every digit as 0."""
    present = [field for field in fields if field in record.fields]
    text = " ".join([value for field in present for value in record.fields[field]])
    # Far quicker than episa.text.fold, and this runs on every record.
    plain = unicodedata.normalize("NFKD", text.replace("–", "-").replace("—", "-")).encode("ascii", "ignore")
    # A colon or a dash tells `Mãe: Ana` from a letter to a mother. The `. - ` of a citation is no such dash.
    plain = plain.lower().replace(b". - ", b" ").replace(b"- ", b":").translate(_PLAIN)
    words = plain.decode().replace("(", " ( ").replace(")", " ) ").replace(":", " : ").split()
    return [*present, *words, *map(" ".join, pairwise(words))]


@dataclass(frozen=True, slots=True)
class Classifier:
    """`terms` gives each n-gram's inverse document frequency and its weight. Its frequency is 0 or 1."""

    fields: tuple[str, ...]
    threshold: float
    intercept: float
    terms: dict[str, tuple[float, float]]

    def probability(self, ngrams: Iterable[str]) -> float:
        known = map(self.terms.__getitem__, self.terms.keys() & ngrams)
        # fsum gives the same total in any order, and a set's order differs between processes.
        score = self.intercept + math.fsum([idf * weight for idf, weight in known])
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

    def probabilities(self, record: Record) -> dict[str, float]:
        by_fields = {
            fields: ngrams(record, fields) for fields in {c.fields for c in self.classifiers.values()}
        }
        return {kind: one.probability(by_fields[one.fields]) for kind, one in self.classifiers.items()}

    def kinds_for(self, record: Record) -> list[str]:
        chances = self.probabilities(record)
        return [kind for kind, one in self.classifiers.items() if chances[kind] >= one.threshold]

    def save(self, path: Path) -> None:
        text = json.dumps({"format": _FORMAT, **asdict(self)})
        # A line for each term keeps the file's history readable.
        path.write_text(text.replace('], "', '],\n"') + "\n", encoding="utf-8")

    @classmethod
    def parse(cls, path: str, text: str) -> Self:
        cure = "Train it again with `episa train`."
        try:
            saved = json.loads(text)
            if saved["format"] != _FORMAT:
                raise EpisaError(f"{path}: the model has format {saved['format']}, not {_FORMAT}. {cure}")
            classifiers = {kind: Classifier.from_json(one) for kind, one in saved["classifiers"].items()}
            return cls(saved["trained_on"], classifiers)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise EpisaError(f"{path}: this is not a model file. {cure}") from error
