"""The data that ships with the program: rules/, models/, corpora/ and webui/."""

import hashlib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parent

# A wheel holds the data folders inside the package; a checkout holds them beside it.
_DATA_ROOT = PACKAGE if (PACKAGE / "rules").is_dir() else PACKAGE.parent


def shipped(*parts: str) -> Path:
    """The path of a shipped file or folder, such as `shipped("rules", "isadg.mdl")`."""
    return _DATA_ROOT.joinpath(*parts)


def rule_table(name: str) -> dict[str, Any]:
    """One of the TOML files in rules/."""
    return tomllib.loads(shipped("rules", name).read_text(encoding="utf-8"))


def digest_files(paths: Iterable[Path]) -> str:
    """A digest of the files' contents, in the order given, that is the same on every platform."""
    digest = hashlib.blake2b(digest_size=12)
    for path in paths:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()
