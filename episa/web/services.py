"""What the application holds for its pages."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple

from flask import abort, current_app

from episa.search.queue import Queue
from episa.search.units import Unit
from episa.store.reading import Snapshot, StoreReader

if TYPE_CHECKING:
    from episa.population.editor import Editor

READER, EDITING = "episa.reader", "episa.editing"


class Editing(NamedTuple):
    editor: "Editor"
    queue: Queue


def reading() -> AbstractContextManager[Snapshot]:
    reader: StoreReader = current_app.extensions[READER]
    return reader.snapshot()


def editing() -> Editing:
    services: Editing = current_app.extensions[EDITING]
    return services


def unit_at(snapshot: Snapshot, key: str) -> Unit:
    stored = snapshot.record(key) or abort(404, "No record has this address. Search for its code or title.")
    return Unit.of(stored, snapshot)
