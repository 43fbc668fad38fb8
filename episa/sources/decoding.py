"""Opening a file as text, whatever its encoding or compression."""

import codecs
import gzip
import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TextIO, cast

from episa.errors import EpisaError

_CHUNK = 1 << 20
_ENOUGH_EVIDENCE = 2000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip file or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"%PDF": "a PDF",
}
# What Windows, DOS and the old Macintosh wrote Portuguese in.
_WESTERN = ("cp1252", "cp850", "mac_roman")
_LIKELY_IN_WORDS = re.compile(
    "[áàâãçéèêíñóôõúü]|(?<![a-z])[ÁÀÂÃÇÉÊÍÓÔÕÚ]|(?<=[.\\dnN])[ºª°]|[«»“”–]|(?<=\\w)’(?=\\w)"
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_KEEP_UNDECODED = "episa-keep-undecoded"


def _keep_undecoded(error: UnicodeError) -> tuple[str, int]:
    """Marks bad bytes with a lone surrogate, so that only the record that holds them is refused."""
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff", error.end


codecs.register_error(_KEEP_UNDECODED, _keep_undecoded)


def check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise EpisaError(f"'{encoding}' is not an encoding. Give one such as utf-8 or cp1252.") from None


@contextmanager
def open_text(
    binary: IO[bytes], encoding: str | None, hint: str | None = None
) -> Iterator[tuple[TextIO, str | None]]:
    """The text, and the name of its encoding if that had to be guessed.

    `encoding` is the user's word. A `hint`, such as a server's, counts only if the bytes are not UTF-8.
    """
    with ExitStack() as stack:
        if not binary.seekable():
            pipe, binary = binary, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, binary)
        if _head(binary).startswith(b"\x1f\x8b"):
            binary = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=binary, mode="rb")))
        declared = _marked_encoding(_head(binary), encoding)
        guessed = None if declared else _legacy_encoding(binary)
        binary.seek(0)
        text = io.TextIOWrapper(binary, declared or guessed or "utf-8", _KEEP_UNDECODED, newline="")
        stack.callback(text.detach)
        yield text, guessed


def _head(binary: IO[bytes]) -> bytes:
    binary.seek(0)
    head = binary.read(4096)
    binary.seek(0)
    return head


def _marked_encoding(head: bytes, chosen: str | None) -> str | None:
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise EpisaError(f"this is {what}. Save its records as CSV, JSON or JSON Lines.")
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), chosen):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    controls = sum(byte < 9 or 13 < byte < 26 for byte in head)
    if controls > max(4, len(head) / 50):
        raise EpisaError("this is not text. Give CSV, JSON or JSON Lines.")
    return None


def _legacy_encoding(binary: IO[bytes]) -> str | None:
    """None for UTF-8, even with a few damaged bytes; else the code page that reads best."""
    sample, good, bad = b"", 0, 0
    while good + bad < _ENOUGH_EVIDENCE and (chunk := binary.read(_CHUNK) + binary.readline(_CHUNK)):
        if not chunk.isascii():
            text = chunk.decode("utf-8", "surrogateescape")
            undecoded = len(_UNDECODED.findall(text))
            bad += undecoded
            good += len(text) - len(text.encode("ascii", "ignore")) - undecoded
            sample += b"\n".join(line for line in chunk.splitlines() if not line.isascii())[:100_000]
    # Text in a code page almost never forms valid UTF-8 by chance.
    if good * 4 >= bad:
        return None
    scores = {name: len(_LIKELY_IN_WORDS.findall(sample.decode(name, "replace"))) for name in _WESTERN}
    best = max(_WESTERN, key=scores.__getitem__)
    unusual = len(sample) - len(sample.decode("ascii", "ignore"))
    if unusual > len(sample) / 4 or scores[best] < unusual / 2:
        from charset_normalizer import from_bytes

        # On a few bytes its guess is no better than the commonest code page.
        match = from_bytes(sample).best() if unusual > 20 else None
        return match.encoding if match else _WESTERN[0]
    return best
