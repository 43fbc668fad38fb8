"""How far each harvest into a store has come. It is a setting, and so is committed with the records."""

from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from episa.errors import EpisaError
from episa.store.database import connect_to_read, explained, read_settings

_PREFIX = "harvested "


def as_settings(bookmarks: Mapping[str, str]) -> dict[str, str]:
    return {_PREFIX + harvest: stamp for harvest, stamp in bookmarks.items()}


def forget(settings: dict[str, Any]) -> None:
    """A harvest of the changes alone would never bring back a record that was taken out by hand."""
    for name in [name for name in settings if name.startswith(_PREFIX)]:
        del settings[name]


def read_bookmarks(folder: Path) -> dict[str, str]:
    """None from a store that is absent or unusable: the run itself says what is wrong with it."""
    with suppress(EpisaError), explained(folder), closing(connect_to_read(folder)) as connection:
        settings = read_settings(connection).items()
        return {name.removeprefix(_PREFIX): stamp for name, stamp in settings if name.startswith(_PREFIX)}
    return {}
