"""The documents in a file, which may be compressed or a zip of several."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from episa.errors import EpisaError
from episa.sources.unpacking import DEEPEST, Allowance, open_member, open_zip

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_PACKED = re.compile(r"(?:\.(?:gz|bz2|xz|zip))+$", re.IGNORECASE)


class Sort(NamedTuple):
    """The files that are wanted from a zip."""

    name: str
    suffix: re.Pattern[str]


_RDF = Sort("an RDF", re.compile(r"\.(?:nt|nq|ttl|trig|n3|rdfs?|owl|owx|xml|jsonld|json)$", re.IGNORECASE))


def dataset_name(file_name: str) -> str:
    """`ycba` for `ycba.n3.zip`."""
    return _RDF.suffix.sub("", _PACKED.sub("", file_name)) or file_name


def documents(
    name: str, binary: IO[bytes], warn: Callable[[str], None], sort: Sort = _RDF
) -> Iterator[tuple[str, IO[bytes]]]:
    """Each with its name, and open until the next is asked for."""
    return _documents(name, binary, Allowance(binary), warn, sort, 0)


def _documents(
    name: str, binary: IO[bytes], allowance: Allowance, warn: Callable[[str], None], sort: Sort, depth: int
) -> Iterator[tuple[str, IO[bytes]]]:
    binary.seek(0)
    start = binary.read(8)
    binary.seek(0)
    unpacker = next((one for magic, one in _UNPACKERS.items() if start.startswith(magic)), None)
    if not (unpacker or start.startswith(b"PK\x03\x04")):
        yield name, binary
    elif depth == DEEPEST:
        raise EpisaError(f"{name}: this is packed too many times over. Unpack it, and give its files.")
    elif unpacker:
        with _copied(name, lambda: unpacker(binary), allowance) as plain:
            yield from _documents(name, plain, allowance, warn, sort, depth + 1)
    else:
        with _named(name):
            archive = open_zip(binary, allowance)
        for member in archive.infolist():
            inner = f"{name}/{member.filename}"
            if member.is_dir() or re.search(r"(?:^|/)(?:\.|__MACOSX/)", member.filename):
                continue
            if not (sort.suffix.search(member.filename) or _PACKED.search(member.filename)):
                warn(f"{inner}: passed over, since its name is not that of {sort.name} file.")
                continue
            with _copied(inner, lambda one=member: open_member(archive, one), None) as plain:  # type: ignore[misc]
                yield from _documents(inner, plain, allowance, warn, sort, depth + 1)


@contextmanager
def _copied(name: str, opener: Callable[[], IO[bytes]], allowance: Allowance | None) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as copy:
        with _named(name), opener() as packed:
            while data := packed.read(1 << 20):
                if allowance:
                    allowance.spend(len(data))
                copy.write(data)
        yield copy


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except EpisaError as error:
        raise EpisaError(f"{name}: {error}") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise EpisaError(f"{name}: this cannot be unpacked ({error}). Copy it again.") from None
