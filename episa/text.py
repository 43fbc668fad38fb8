"""Comparing and ordering text the way people do."""

import json
import re
import unicodedata

_ACCENTS = re.compile("[\u0300-\u036f]+")
_PASSWORD = re.compile(
    r"(?<=://)([^/:@]*):(?![0-9]*(?:/|$)).*@|(?<=[?&;])((?:password|passwd|pwd)=)[^&;]*", re.I
)
_as_json = json.JSONEncoder(ensure_ascii=False).encode
_DIGITS = re.compile("[0-9]+")
_WORD = re.compile(r"[^\W_]+")
# A word that no search has, to keep a phrase from running on from one value into the next.
BETWEEN_VALUES = " ¶ "


def fold(text: str) -> str:
    """The text without case or accents: `Arcénia` becomes `arcenia`."""
    if text.isascii():
        return text.lower()
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()


def _plain_letter(character: str) -> str:
    """Its folded form, a space if it parts words, and NUL where one ASCII character will not do."""
    folded = fold(character)
    if not _WORD.search(folded):
        return " "
    return folded if len(folded) == 1 and folded.isascii() else "\0"


_LATIN_1_FOLDED = "".join(_plain_letter(chr(code)) for code in range(256)).encode()


def words_in(text: str) -> list[str]:
    """As every keyword index has them."""
    # Nearly all text is Latin-1, which one table folds several times faster.
    folded = text.encode("latin-1", errors="ignore").translate(_LATIN_1_FOLDED)
    if len(folded) == len(text) and 0 not in folded:
        return folded.decode().split()
    return _WORD.findall(fold(text))


def translatable(message: str) -> str:
    """Marks a message that a web page will show, so that it is sought among the translations."""
    return message


def encodable(text: str) -> str:
    """The text with `?` for each lone surrogate, as bad bytes in a file's name or a command line leave."""
    return text.encode(errors="replace").decode()


def without_password(address: str) -> str:
    """An address that is fit to print or store."""
    return _PASSWORD.sub(lambda found: f"{found[2]}***" if found[2] else f"{found[1]}@", encodable(address))


def json_line(value: object) -> str:
    line = _as_json(value)
    # Valid in JSON, but many readers of lines take these for line ends.
    return line.replace("\u2028", "\\u2028").replace("\u2029", "\\u2029").replace("\x85", "\\u0085")


def natural_key(text: str) -> str:
    """A string that sorts numbers by value, so that 2 comes before 10."""
    return _DIGITS.sub(_length_first, fold(text))


def _length_first(number: re.Match[str]) -> str:
    digits = number[0].lstrip("0")
    return f"{len(digits):02}{digits}"


def counted(number: int, noun: str, plural: str = "") -> str:
    """`1 record`, `2,557 records`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
