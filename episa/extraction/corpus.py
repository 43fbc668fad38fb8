"""Labelled records, read from JSON Lines."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from episa.errors import EpisaError, did_you_mean
from episa.records.events import event_schema
from episa.records.fields import Aliases
from episa.records.record import Record

_FORM = '{"record": {field: text}, "events": [{"kind": kind, "facts": [[role, value]]}]}'


@dataclass(frozen=True, slots=True)
class Example:
    """`facts` are (kind, role, value)."""

    id: str
    record: Record
    kinds: frozenset[str]
    facts: tuple[tuple[str, str, str], ...]


def read_corpus(path: Path) -> Iterator[Example]:
    aliases = Aliases()
    try:
        lines = path.read_bytes().splitlines()
    except OSError as error:
        raise EpisaError(f"{path}: cannot read the corpus: {error.strerror}.") from error
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            example = _example(json.loads(line), aliases, path, number)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise EpisaError(f"{path}:{number}: this line is not JSON of the form {_FORM}.") from error
        _check_labels(example)
        yield example


def _example(line: Any, aliases: Aliases, path: Path, number: int) -> Example:
    fields = aliases.gather(
        (aliases.name(heading), value)
        for heading, values in line["record"].items()
        for value in (values if isinstance(values, list) else [values])
    )
    events = line["events"]
    facts = (
        (str(event["kind"]), str(role), str(value)) for event in events for role, value in event["facts"]
    )
    kinds = frozenset(str(event["kind"]) for event in events)
    return Example(
        str(line.get("id", number)), Record(fields, path.stem, str(path), number), kinds, tuple(facts)
    )


def _check_labels(example: Example) -> None:
    schema = event_schema()
    roles = [role for _, role, _ in example.facts]
    for what, names, known in (("kind", example.kinds, schema.kinds), ("role", roles, list(schema.roles))):
        for name in sorted(set(names).difference(known)):
            hint = did_you_mean(name, known)
            raise EpisaError(f"{example.record.place}: '{name}' is not a {what} of rules/events.toml.{hint}")
