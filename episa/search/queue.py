"""Which text is to be labelled next."""

import threading
from collections.abc import Iterator
from itertools import islice

from episa.extraction.model import Model
from episa.records.record import Fields
from episa.search.ranking import Order, Ranking, text_of, wording_of
from episa.store.labels import Label
from episa.store.reading import Snapshot, StoreReader
from episa.store.records import StoredRecord

_RECENT, _JUST_SEEN = 10, 3
_LOOK_AHEAD = 100
_TOO_ALIKE = 0.6


class Queue:
    def __init__(self, reader: StoreReader, model: Model | None) -> None:
        """With no model, it follows the store's."""
        self._reader, self._model = reader, model
        self._ranking: Ranking | None = None
        self._ranked_for: object = None
        self._lock = threading.Lock()

    def model(self, snapshot: Snapshot) -> Model:
        return self._model or snapshot.model

    def ranking(self, snapshot: Snapshot) -> Ranking:
        """It starts again when a run has changed the records or the model."""
        model = self.model(snapshot)
        with self._lock:
            if (
                not self._ranking
                or self._ranking.has_failed
                or self._ranked_for != (snapshot.last_run, model)
            ):
                if self._ranking:
                    self._ranking.stop()
                self._ranking = Ranking(self._reader, model.gate, snapshot.highest_id())
                self._ranked_for = snapshot.last_run, model
            return self._ranking

    def unlabelled(self, snapshot: Snapshot, stored: StoredRecord) -> Label:
        record = stored.record()
        text = text_of(record, self.model(snapshot).gate)
        return Label(stored.identity, record.identifier or stored.key, text, None)

    def next(self, snapshot: Snapshot, order: Order) -> StoredRecord | None:
        """The least certain text that is unlike the last few, or failing that the least certain."""
        recent = [label.text for label in snapshot.labels.latest(_RECENT)]
        wordings, titles = list(map(wording_of, recent)), set(map(_title_wording, recent[:_JUST_SEEN]))
        first = None
        for stored in islice(self._waiting(snapshot, order), _LOOK_AHEAD):
            first = first or stored
            text = self.unlabelled(snapshot, stored).text
            wording = wording_of(text)
            is_new = all(len(wording & other) < _TOO_ALIKE * len(wording | other) for other in wordings)
            if is_new and _title_wording(text) not in titles:
                return stored
        return first

    def _waiting(self, snapshot: Snapshot, order: Order) -> Iterator[StoredRecord]:
        done = snapshot.labels.digests()
        for candidate in order.candidates:
            if candidate.digest not in done:
                yield from snapshot.records([candidate.record])


def _title_wording(text: Fields) -> frozenset[str]:
    """One series' minutes or letters differ in all but their titles."""
    return wording_of({"Title": text["Title"]} if "Title" in text else text)
