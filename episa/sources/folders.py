"""Which of the files in a folder or a zip are read."""

import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

SUFFIXES = (
    *(".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".xml", ".ead", ".eac", ".html", ".htm", ".xhtml"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip"),
)
# These may well hold records, but as a copy or an example.
_NEVER = (".bak", ".old", ".orig", ".tmp", ".part", "~", ".md", ".rst")
# Where a browser puts the pictures and frames of a page that it saves.
_PAGE_FOLDERS = ("_files", "_ficheiros", "_arquivos", "_archivos")
_STORE = "episa.sqlite"


def is_wanted(name: str) -> bool:
    """Whether the name promises records, so that to find none is worth a word."""
    return name.lower().removesuffix(".gz").endswith(SUFFIXES)


def is_worth_a_look(name: str) -> bool:
    return not name.lower().endswith(_NEVER)


def files_under(folder: Path) -> tuple[list[str], list[OSError]]:
    """Their paths from the folder, and an error for each folder that cannot be listed."""
    unlisted: list[OSError] = []
    files = []
    for parent, folders, names in os.walk(folder, onerror=unlisted.append):
        if _STORE in names:
            folders[:], names = [], []
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name).relative_to(folder).as_posix() for name in names]
    return visible(files), unlisted


def visible(names: Iterable[str]) -> list[str]:
    """In order, without what systems and programs leave beside a user's files."""
    paths = sorted((PurePosixPath(name), name) for name in names)
    pages = {
        f"{path.with_suffix('')}{end}"
        for path, _ in paths
        if path.suffix in (".html", ".htm")
        for end in _PAGE_FOLDERS
    }
    return [
        name
        for path, name in paths
        if str(path.parent) not in pages
        and not any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    ]
