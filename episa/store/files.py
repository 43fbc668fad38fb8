"""Writing files for the user, whole or not at all."""

import gzip
import secrets
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from episa.errors import EpisaError

STANDARD_OUTPUT = "-"


@contextmanager
def opened_for_writing(path: str) -> Iterator[IO[bytes]]:
    """Compressed if its name says so."""
    with _explained(path), ExitStack() as stack:
        is_stdout = path == STANDARD_OUTPUT
        output = sys.stdout.buffer if is_stdout else stack.enter_context(_replacing(Path(path)))
        if path.lower().endswith(".gz"):
            packed = gzip.GzipFile("", "wb", compresslevel=6, fileobj=output, mtime=0)
            output = cast(IO[bytes], stack.enter_context(packed))
        yield output


def write_together(texts: Mapping[Path, str]) -> None:
    """As plain text. No file is replaced until all are written."""
    with ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(_explained(path))
            output = stack.enter_context(_replacing(path))
            output.write(text.encode())
            output.flush()


@contextmanager
def _explained(path: str | Path) -> Iterator[None]:
    try:
        yield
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
