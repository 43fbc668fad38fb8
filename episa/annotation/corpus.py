"""Corpora: labelled records, from JSON Lines or a spreadsheet."""

import codecs
import io
import json
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from episa.annotation.examples import Example
from episa.annotation.sheets import read_sheet
from episa.errors import EpisaError, Problem, did_you_mean
from episa.records.events import EventSchema, event_schema
from episa.records.fields import Aliases
from episa.records.record import Record
from episa.sources.reading import Reading
from episa.sources.unpacking import Allowance, Gunzipped
from episa.text import encodable

_FORM = '{"record": {field: text}, "events": [{"kind": kind, "facts": [[role, value]]}]}'
_JSON_SUFFIXES = (".jsonl", ".ndjson")
_SUFFIXES = (*_JSON_SUFFIXES, ".csv", ".tsv", ".xlsx", ".xls", ".ods")


def corpus_files(paths: Iterable[Path]) -> list[Path]:
    """These files, and the corpora directly inside these folders, each once."""
    files: dict[Path, Path] = {}
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = sorted(file for file in path.glob("[!.~]*") if _suffix(file) in _SUFFIXES)
        if not inside:
            raise EpisaError(f"{path}: there is no corpus ({', '.join(_SUFFIXES)}) in this folder.")
        for file in inside:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def read_corpus(path: Path, schema: EventSchema | None = None) -> list[Example]:
    return read_corpora([path], schema or event_schema())[path]


def read_corpora(
    files: Iterable[Path],
    schema: EventSchema,
    reading: Reading | None = None,
    warn: Callable[[Problem], None] = lambda problem: None,
) -> dict[Path, list[Example]]:
    """Raises an EpisaError with a line for every mistake in any of them."""
    corpora: dict[Path, list[Example]] = {}
    errors: list[Problem] = []
    for path in files:
        corpora[path], errors_before = [], len(errors)
        for item in _read(path, schema, reading or Reading()):
            if isinstance(item, Example):
                corpora[path].append(item)
                errors += _unknown_labels(item, schema)
            elif item.severity == "error":
                errors.append(item)
            else:
                warn(item)
        if not corpora[path] and len(errors) == errors_before:
            errors.append(Problem("error", str(path), "there are no labelled records in it."))
    if errors:
        raise EpisaError("\n".join(map(str, errors)))
    return corpora


def _read(path: Path, schema: EventSchema, reading: Reading) -> Iterable[Example | Problem]:
    try:
        data = _unpacked(path.read_bytes()).removeprefix(codecs.BOM_UTF8)
    except (OSError, EOFError, zlib.error, EpisaError) as error:
        cause = str(getattr(error, "strerror", None) or error).removesuffix(".")
        return [Problem("error", str(path), f"cannot read the corpus: {cause}.")]
    if _suffix(path) not in _JSON_SUFFIXES and not data.lstrip().startswith(b"{"):
        return read_sheet(path, schema.kinds, reading)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    items = list(_read_lines(data, path, reading.aliases))
    labelled = [item for item in items if isinstance(item, Example) and item.kinds]
    if labelled and not any(example.has_facts for example in labelled):
        # Scoring only its texts with no event would count every wrong fact and no right one.
        return [replace(item, has_facts=False) if isinstance(item, Example) else item for item in items]
    return items


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _unpacked(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    packed = io.BytesIO(data)
    with Gunzipped(packed, Allowance(packed)) as file:
        # In pieces, since the allowance is checked after each read.
        return b"".join(iter(file.read1, b""))


def _read_lines(data: bytes, path: Path, aliases: Aliases) -> Iterator[Example | Problem]:
    for number, line in enumerate(data.splitlines(), 1):
        if not line.strip():
            continue
        try:
            yield _example(json.loads(line.decode()), aliases, path, number)
        except UnicodeError:
            yield Problem("error", str(path), "this line is not UTF-8. Save the file as UTF-8.", number)
        except json.JSONDecodeError as error:
            message = f"this line is not JSON: {error.msg.removesuffix(' at')}. A line has the form {_FORM}."
            yield Problem("error", str(path), message, number, error.colno)
        except (ValueError, RecursionError):
            yield Problem("error", str(path), f"this line is not JSON of the form {_FORM}.", number)


def _example(line: Any, aliases: Aliases, path: Path, number: int) -> Example:
    match line:
        case {"record": dict(record), "events": list(events)}:
            fields = aliases.gather(
                (aliases.name(_text(heading)), _text(value))
                for heading, values in record.items()
                for value in (values if isinstance(values, list) else [values])
                if value is not None
            )
            labels = list(map(_event, events))
            return Example(
                encodable(str(line.get("id", number))),
                Record(fields, path.stem, str(path), number),
                frozenset(kind for kind, _ in labels),
                tuple((kind, role, value) for kind, facts in labels for role, value in facts),
                has_facts=all("facts" in event for event in events),
            )
    raise ValueError


def _event(event: Any) -> tuple[str, list[tuple[str, str]]]:
    match event:
        case {"kind": str(kind)} if isinstance(facts := event.get("facts", []), list):
            if all(isinstance(fact, list) for fact in facts):
                return kind, [(_text(role), _text(value)) for role, value in facts]
    raise ValueError


def _text(value: Any) -> str:
    """A year or an ID may be written as a number."""
    if type(value) not in (str, int, float):
        raise ValueError
    return str(value).encode().decode()


def _unknown_labels(example: Example, schema: EventSchema) -> Iterator[Problem]:
    roles = {role for _, role, _ in example.facts}
    messages = [
        *_unknown("kind", example.kinds, schema.kinds, "needs a pattern file of that name"),
        *_unknown("role", roles, schema.roles, "is declared under [roles] in a pattern file"),
    ]
    return (Problem("error", example.record.source, message, example.record.line) for message in messages)


def _unknown(what: str, names: Iterable[str], known: Collection[str], need: str) -> Iterator[str]:
    for name in sorted(set(names).difference(known)):
        cure = f" A new {what} {need}: give that to `episa train --patterns`, or its model to --model."
        yield f"'{name}' is not a {what}.{did_you_mean(name, known, cutoff=0.75) or cure}"
