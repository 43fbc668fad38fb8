"""Writing a file for the user: whole or not at all, and compressed if its name says so."""

import gzip
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from episa.errors import EpisaError

STANDARD_OUTPUT = "-"


@contextmanager
def opened_for_writing(path: str) -> Iterator[IO[bytes]]:
    try:
        with ExitStack() as stack:
            is_stdout = path == STANDARD_OUTPUT
            output = sys.stdout.buffer if is_stdout else stack.enter_context(_replacing(Path(path)))
            if path.lower().endswith(".gz"):
                packed = gzip.GzipFile("", "wb", compresslevel=6, fileobj=output, mtime=0)
                output = cast(IO[bytes], stack.enter_context(packed))
            yield output
    except BrokenPipeError:
        raise
    except OSError as error:
        cure = "Check that its folder exists, can be written to and has room."
        raise EpisaError(f"{path}: cannot be written: {error.strerror or error}. {cure}") from error


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    path = path.resolve()
    partial = path.with_name(f".episa-{secrets.token_hex(4)}.partial")
    try:
        with partial.open("wb") as output:
            yield output
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
