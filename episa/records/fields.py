"""The alias table: from whatever a source calls a field to its canonical name."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import zip_longest
from pathlib import Path

from episa.errors import EpisaError, did_you_mean
from episa.records.dates import iso_date
from episa.records.record import Fields
from episa.resources import shipped
from episa.text import fold

_IGNORED_IN_HEADINGS = re.compile(r"[\s_\-\ufeff\u200b]+")


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    area: str
    element: str = ""
    part_of: str = ""
    aliases: Iterable[str] = ()
    loose: Iterable[str] = ()


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """What is left of a heading when case, accents, spacing and a trailing colon are ignored."""
    return _IGNORED_IN_HEADINGS.sub("", fold(heading)).replace("’", "'").rstrip(":")


@cache
def canonical_fields() -> dict[str, Field]:
    table = tomllib.loads(shipped("rules", "fields.toml").read_text(encoding="utf-8"))
    return {name: Field(name, **entry) for name, entry in table.items()}


def level_name(level: str) -> str | None:
    """The standard name of a level of description given as a code or a word: `SR` is `Series`."""
    return _level_names().get(heading_key(level))


@cache
def _level_names() -> dict[str, str]:
    table = tomllib.loads(shipped("rules", "levels.toml").read_text(encoding="utf-8"))
    return {heading_key(alias): name for name, aliases in table.items() for alias in (name, *aliases)}


class Aliases:
    """The shipped aliases, overridden by the user's `{heading: canonical field}`."""

    def __init__(self, extra: Mapping[str, str] | None = None) -> None:
        fields = canonical_fields().values()
        self._names = {
            heading_key(alias): field.name for field in fields for alias in (field.name, *field.aliases)
        }
        self._loose = {heading_key(alias): field.name for field in fields for alias in field.loose}
        self._rank = {field.name: rank for rank, field in enumerate(fields)}
        self._wider = {field.name: field.part_of for field in fields if field.part_of}
        self._names |= {
            heading_key(heading): self._target(heading, field) for heading, field in (extra or {}).items()
        }

    def _target(self, heading: str, field: str) -> str:
        if name := self.canonical(field):
            return name
        hint = did_you_mean(field, canonical_fields()) or f" The fields are: {', '.join(canonical_fields())}."
        raise EpisaError(f"The alias '{heading}' points to '{field}', which is not a field.{hint}")

    def canonical(self, heading: str) -> str | None:
        key = heading_key(heading)
        return self._names.get(key) or self._loose.get(key)

    def name(self, heading: str) -> str:
        """The canonical name, or else the heading's own. Only `gather` can tell if a loose alias holds."""
        return self._names.get(heading_key(heading)) or heading.strip()

    def gather(self, named_values: Iterable[tuple[str, str]]) -> Fields:
        """A record's fields from `(self.name(heading), value)` pairs, in ISAD(G) order."""
        fields: Fields = {}
        headings = set()
        for name, value in named_values:
            headings.add(name)
            if value := value.strip():
                # Data frames and spreadsheets write whole numbers as `7.0` in a column that has gaps.
                if value.endswith(".0") and name in ("ID", "Parent") and value[:-2].isdigit():
                    value = value[:-2]
                fields.setdefault(name, []).append(value)
        for name in sorted(fields.keys() - self._rank.keys()):
            if (
                (field := self._loose.get(heading_key(name)))
                and field not in headings
                and field not in fields
            ):
                fields[field] = fields.pop(name)
        _join_date_range(fields)
        for part, wider in self._wider.items():
            if part in fields:
                fields.setdefault(wider, []).extend(fields[part])
        last = len(self._rank)
        return {
            name: fields[name] if len(fields[name]) == 1 else list(dict.fromkeys(fields[name]))
            for name in sorted(fields, key=lambda name: self._rank.get(name, last))
        }


def _join_date_range(fields: Fields) -> None:
    ends = zip_longest(fields.pop("Initial date", ()), fields.pop("Final date", ()), fillvalue="")
    for initial, final in ends:
        # A slash between `11/9/1985` and `2/3/1990` would be lost among the others.
        separator = " / " if "/" in initial + final else "/"
        fields.setdefault("Dates", []).append(f"{initial}{separator}{final}".strip())


def split_date_range(dates: str) -> tuple[str, str] | None:
    """The initial and final date of a value of Dates that is written `initial/final`."""
    ends = dates.split("/") if dates.count("/") == 1 else f" {dates} ".split(" / ")
    return (ends[0].strip(), ends[1].strip()) if len(ends) == 2 and not iso_date(dates) else None


def read_alias_file(path: Path) -> dict[str, str]:
    """`{heading: field}` from a TOML file whose lines are `"Reference code" = ["Cota", "Signatur"]`."""
    form = 'Write lines such as "Reference code" = ["Cota"], in UTF-8.'
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise EpisaError(f"{path}: cannot read the aliases: {error.strerror}.") from error
    except ValueError as error:
        raise EpisaError(f"{path}: {error}. {form}") from error
    aliases: dict[str, str] = {}
    for field, entry in table.items():
        headings = entry if isinstance(entry, list) else [entry]
        if not all(isinstance(heading, str) for heading in headings):
            raise EpisaError(f"{path}: '{field}' is not given a list of headings. {form}")
        aliases |= dict.fromkeys(headings, field)
    return aliases
