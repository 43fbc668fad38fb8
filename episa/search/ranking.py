"""A store's texts in order of the gate's doubt. They are scored once, in the background."""

import math
import random
import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from episa.errors import EpisaError
from episa.extraction.gate import Gate
from episa.records.record import Fields, Record
from episa.store.labels import text_digest
from episa.store.reading import StoreReader

# Far more than anyone will label. A larger store is sampled.
_MOST_SCORED = 200_000
_SCORED_BEFORE_OPENING = 2000
_BATCH = 100
# In log-odds: what a text's place is put back by for each one before it that is like it.
_FOR_SAME_WORDING, _FOR_SAME_KIND = 0.5, 0.02
_WORD = re.compile(r"^\w+|\w+(?=:)|(?<!\w)[a-zà-ÿ]{3,}", re.MULTILINE)


class Candidate(NamedTuple):
    certainty: float
    record: int
    digest: str
    wording: int
    # The one that the gate is least sure of.
    kind: str


def text_of(record: Record, gate: Gate) -> Fields:
    """The fields that the gate reads. An authority record is never extracted from, and has none."""
    text = {name: values for name, values in record.fields.items() if name in gate.fields}
    has_words = any(mark.isalpha() for values in text.values() for value in values for mark in value)
    return text if has_words and not record.is_authority else {}


def wording_of(text: Fields) -> frozenset[str]:
    """Its words less names and numbers, which is what the entries of one register have in common."""
    return frozenset(word for values in text.values() for value in values for word in _WORD.findall(value))


def least_certain(texts: Iterable[Fields], gate: Gate) -> Iterator[tuple[float, str]]:
    """For each, the least distance of a kind's probability from its threshold, in log-odds, and that kind."""
    thresholds = {kind: _log_odds(one.threshold) for kind, one in gate.classifiers.items()}
    for chances in gate.probabilities(list(map(Record, texts))):
        distances = ((abs(_log_odds(chance) - thresholds[kind]), kind) for kind, chance in chances.items())
        yield min(distances, default=(math.inf, ""))


def _log_odds(probability: float) -> float:
    probability = min(max(probability, 1e-9), 1 - 1e-9)
    return math.log(probability / (1 - probability))


@dataclass(frozen=True)
class Order:
    """`scored` of the `total` records that are to be scored have gone into it."""

    candidates: list[Candidate]
    scored: int
    total: int


class Ranking:
    """Records are scored in random order, so the ranking so far is always that of a fair sample."""

    def __init__(self, reader: StoreReader, gate: Gate, highest_id: int) -> None:
        self._reader, self._gate = reader, gate
        self._ids = random.Random(0).sample(range(1, highest_id + 1), min(highest_id, _MOST_SCORED))
        self._order = Order([], 0, len(self._ids))
        self._is_open, self._is_stopped = threading.Event(), threading.Event()
        self.has_failed = False
        threading.Thread(target=self._work, daemon=True).start()

    def order(self) -> Order:
        self._is_open.wait()
        return self._order

    def stop(self) -> None:
        self._is_stopped.set()

    def _work(self) -> None:
        try:
            self._score_all()
        except EpisaError:
            # The next request meets the same fault in the store and reports it, or else starts again.
            self.has_failed = True
        finally:
            self._is_open.set()

    def _score_all(self) -> None:
        found: dict[str, Candidate] = {}
        next_order, total = _SCORED_BEFORE_OPENING, len(self._ids)
        for start in range(0, total, _BATCH):
            if self._is_stopped.is_set():
                return
            with self._reader.snapshot() as snapshot:
                batch = snapshot.records(self._ids[start : start + _BATCH])
            texts = {stored.id: text for stored in batch if (text := text_of(stored.record(), self._gate))}
            doubts = least_certain(texts.values(), self._gate)
            for (id_, text), (certainty, kind) in zip(texts.items(), doubts, strict=True):
                if (digest := text_digest(text)) not in found:
                    found[digest] = Candidate(certainty, id_, digest, hash(wording_of(text)), kind)
            scored = min(start + _BATCH, total)
            if scored >= min(next_order, total):
                self._order, next_order = Order(_varied(found.values()), scored, total), scored * 3 // 2
                self._is_open.set()
            if self._is_open.is_set():
                # Leaves the interpreter to the requests.
                time.sleep(0.005)


def _varied(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Neither one register nor one weak classifier is to have the head of the queue to itself."""
    placed = _put_back(sorted(candidates), attrgetter("wording"), _FOR_SAME_WORDING)
    return _put_back(placed, attrgetter("kind"), _FOR_SAME_KIND)


def _put_back(ordered: list[Candidate], trait: Callable[[Candidate], object], step: float) -> list[Candidate]:
    earlier: Counter[object] = Counter()
    moved = []
    for candidate in ordered:
        moved.append(candidate._replace(certainty=candidate.certainty + step * earlier[trait(candidate)]))
        earlier[trait(candidate)] += 1
    return sorted(moved)
