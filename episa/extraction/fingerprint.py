"""Where extraction's data lives, and a digest of it. Light enough to import in any command."""

from pathlib import Path

from episa.resources import PACKAGE, digest_files, shipped

PATTERNS = shipped("rules", "patterns")
MODEL = shipped("models", "gate.json")
CORPORA = shipped("corpora")


def extraction_fingerprint() -> str:
    """Changes whenever the same record might yield other events."""
    code = [*_files(PACKAGE / "extraction", "*.py"), PACKAGE / "records" / "dates.py", PACKAGE / "text.py"]
    tables = [shipped("rules", "events.toml"), shipped("rules", "months.toml")]
    return digest_files([MODEL, *_files(PATTERNS, "*.toml"), *tables, *code])


def _files(folder: Path, glob: str) -> list[Path]:
    return sorted(folder.rglob(glob), key=Path.as_posix)
