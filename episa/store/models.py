"""The model that a store extracts with: a copy of the user's own, or else the shipped one."""

import sqlite3
from functools import cache, lru_cache

from episa.extraction.model import Model
from episa.text import encodable

# The same object each time, so that a server parses its model once.
_kept_model = lru_cache(maxsize=2)(Model)


@cache
def shipped_model() -> Model:
    return Model.load()


def read_model(connection: sqlite3.Connection) -> Model:
    row = connection.execute("SELECT place, text FROM model").fetchone()
    return _kept_model(*row) if row else shipped_model()


def keep_model(connection: sqlite3.Connection, model: Model) -> None:
    """The shipped one is not copied, so that the store follows it through upgrades."""
    connection.execute("DELETE FROM model")
    if model.text != shipped_model().text:
        connection.execute("INSERT INTO model VALUES (?, ?)", (encodable(model.place), model.text))
