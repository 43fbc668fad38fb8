"""Zip and gzip, with a bound on what a small file may unpack to."""

import gzip
import io
import zipfile
from typing import IO

from episa.errors import EpisaError

MOST_FILES = 1_000_000
DEEPEST = 4
# A file may unpack to this many times its size, or to the first of these sizes, but never past the second.
MOST_GROWTH = 250
ALWAYS_ALLOWED = 100_000_000
NEVER_EXCEEDED = 100_000_000_000


class Allowance:
    """How much one file, with all the archives within it, may still unpack to."""

    def __init__(self, binary: IO[bytes]) -> None:
        size = binary.seek(0, io.SEEK_END)
        self._total = self._left = min(max(size * MOST_GROWTH, ALWAYS_ALLOWED), NEVER_EXCEEDED)

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise EpisaError(
                f"this unpacks to more than {self._total // 1_000_000:,} MB, which is too much for its size. "
                "If you trust it, unpack it and give its files."
            )


class Gunzipped(gzip.GzipFile):
    """Gzip does not tell its size truly, so it is counted as it is read."""

    def __init__(self, binary: IO[bytes], allowance: Allowance) -> None:
        binary.seek(0)
        super().__init__(fileobj=binary, mode="rb")
        self._allowance, self._reached = allowance, 0

    def read(self, size: int | None = -1) -> bytes:
        return self._counted(super().read(size))

    def read1(self, size: int = -1) -> bytes:
        return self._counted(super().read1(size))

    def _counted(self, data: bytes) -> bytes:
        if (position := self.tell()) > self._reached:
            self._allowance.spend(position - self._reached)
            self._reached = position
        return data


def open_zip(binary: IO[bytes], allowance: Allowance) -> zipfile.ZipFile:
    """The sizes that a zip states are checked first, and zipfile reads no member past its own."""
    try:
        archive = zipfile.ZipFile(binary)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise EpisaError(
            f"this zip file or spreadsheet is damaged or cut short ({error}). Copy it again."
        ) from None
    if len(archive.filelist) > MOST_FILES:
        raise EpisaError(f"this zip has more than {MOST_FILES:,} files. Unpack it, and give its folder.")
    allowance.spend(sum(member.file_size for member in archive.filelist))
    return archive


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise EpisaError("this is locked with a password. Unpack the zip, and give its folder.")
    # zipfile bounds what it unpacks at one go for these two methods alone.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise EpisaError("this is not packed by zip's usual method. Unpack the zip, and give its folder.")
    try:
        return archive.open(member)
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(str(error)) from None
