"""Writing results, so that a failure leaves what was there."""

import os
from collections.abc import Mapping
from pathlib import Path

from episa.errors import EpisaError


def save(texts: Mapping[Path, str]) -> None:
    """No file is replaced until all are written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in texts.items():
            is_device = path.exists() and not path.is_file()
            if not is_device:
                drafts[path] = path.resolve().with_name(f".episa-{os.getpid()}-{len(drafts)}.partial")
            drafts.get(path, path).write_bytes(text.encode())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        cure = "Check that its folder exists, can be written to and has room."
        raise EpisaError(f"{path}: cannot be written: {error.strerror}. {cure}") from error
    finally:
        for draft in filter(os.path.exists, drafts.values()):
            draft.unlink()
