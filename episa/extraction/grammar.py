"""The pattern files compiled: shared pieces, and each kind's patterns."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from episa.errors import did_you_mean
from episa.extraction.alphabet import Alphabet
from episa.extraction.matching import Expression
from episa.extraction.notation import NotationError, Steps, expand
from episa.extraction.pattern_files import PATTERNS, SECTIONS, PatternFile, read_pattern_files, schema_with
from episa.records.dates import month_numbers
from episa.records.fields import canonical_fields
from episa.text import fold


@dataclass(frozen=True, slots=True)
class Piece:
    name: str
    expressions: tuple[Expression, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    """An entry of a kind's file. docs/extraction.md explains the sections and the settings."""

    name: str
    section: str
    expressions: tuple[Expression, ...]
    fields: tuple[str, ...]
    opening: bool = False
    labelled: bool = False
    digresses: bool = False
    also: str = ""
    unless: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Kind:
    name: str
    fields: tuple[str, ...]
    patterns: tuple[Pattern, ...]
    requires: tuple[frozenset[str], ...]
    rename: dict[str, str]
    yields_to: tuple[str, ...]


class Grammar:
    """A file for each kind, `shared/` for what they have in common, and the user's `own` files."""

    def __init__(self, own: Sequence[PatternFile] = ()) -> None:
        self.schema = schema_with(own)
        files = [*read_pattern_files([PATTERNS]), *own]
        self._named: dict[str, list[PatternFile]] = {}
        for file in files:
            self._named.setdefault(file.name, []).append(file)
        self._shared = [file.name for file in files if file.is_shared]
        # A kind's own pieces come first, so that it can claim a label before the general rule does.
        self._files = sorted(files, key=lambda file: file.is_shared)
        self.numbers: dict[str, int] = {fold(word): value for _, word, value in self._entries("numbers")}
        self._forms = self._expand_all()
        self.alphabet = self._alphabet()
        self.pieces = tuple(
            Piece(name, self._expressions(file, "pieces", name)) for file, name, _ in self._entries("pieces")
        )
        self.disagreement = list(self._disagreement())
        self.kinds = {
            name: self._kind(self._named[name][0]) for name in self.schema.kinds if name in self._named
        }

    def _entries(self, table: str) -> Iterator[tuple[PatternFile, str, Any]]:
        return ((file, name, value) for file in self._files for name, value in file.table(table).items())

    def _expand_all(self) -> dict[tuple[PatternFile, str, str], list[list[Steps]]]:
        phrases = {name: text for _, name, text in self._entries("phrases")}
        forms = {}
        for table in ("pieces", *SECTIONS):
            for file, name, entry in self._entries(table):
                with file.at(table, name):
                    sources = entry if table == "pieces" else entry["match"]
                    forms[file, table, name] = [expand(source, phrases) for source in sources]
        return forms

    def _alphabet(self) -> Alphabet:
        classes = {"month": list(month_numbers()), "numeral": list(self.numbers)}
        for file, name, text in self._entries("words"):
            included = [word[1:-1] for word in text.split() if word.startswith("<")]
            with file.at("words", name):
                _check_known(included, classes, "word list before this one")
            words = [word for word in text.split() if not word.startswith("<")]
            classes.setdefault(name, []).extend(chain(words, *(classes[other][:] for other in included)))
        endings = {name: suffixes.split() for _, name, suffixes in self._entries("endings")}
        features: set[str] = set()
        pieces: set[str] = set()
        for (_, table, name), lines in self._forms.items():
            steps = {step for forms in lines for steps in forms for step in steps}
            features.update(*(test.required | test.forbidden for step in steps for test in step.tests))
            if table == "pieces":
                pieces.update([name], _capture_names(lines))
        literals = [feature[1:] for feature in features if feature.startswith("=") and feature[1:]]
        return Alphabet(literals, classes, endings, sorted(pieces))

    def _expressions(self, file: PatternFile, table: str, name: str) -> tuple[Expression, ...]:
        lines = self._forms[file, table, name]
        with file.at(table, name):
            return tuple(Expression(forms, self.alphabet, table == "pieces") for forms in lines)

    def _disagreement(self) -> Iterator[tuple[set[str], set[str]]]:
        for file, piece, words in self._entries("disagreement"):
            with file.at("disagreement", piece):
                yield self.alphabet.having(piece), self.alphabet.having(words)

    def _kind(self, file: PatternFile) -> Kind:
        schema = self.schema
        fields, rename, requires = file.strings("fields"), file.table("rename"), file.table("requires")
        with file.at("fields"):
            if not fields:
                raise NotationError("A kind needs the list of the fields that it reads.")
            _check_known(fields, canonical_fields(), "field")
        with file.at("include"):
            _check_known(file.strings("include"), self._shared, "file in shared/")
        with file.at("yields_to"):
            _check_known(file.strings("yields_to"), schema.kinds, "kind")
        with file.at("rename"):
            _check_known([*rename, *rename.values()], schema.roles, "role")
        with file.at("requires"):
            _check_known((role for roles in requires.values() for role in roles), schema.roles, "role")
        sources = [source for name in (file.name, *file.strings("include")) for source in self._named[name]]
        clues = [name for source in sources for name in source.table("clues")]
        patterns = tuple(
            self._pattern(source, section, name, fields, clues)
            for source in sources
            for section in SECTIONS
            for name in source.table(section)
        )
        required = tuple(map(frozenset, requires.values()))
        return Kind(file.name, fields, patterns, required, rename, file.strings("yields_to"))

    def _pattern(
        self, file: PatternFile, section: str, name: str, fields: tuple[str, ...], clues: list[str]
    ) -> Pattern:
        settings = {key: value for key, value in file.table(section)[name].items() if key != "match"}
        settings["fields"] = tuple(settings.get("fields", fields))
        with file.at(section, name):
            _check_known(settings["fields"], canonical_fields(), "field")
            _check_known(_capture_names(self._forms[file, section, name]), self.schema.roles, "role")
            _check_known((settings[key] for key in ("also", "unless") if key in settings), clues, "clue")
        return Pattern(name, section, self._expressions(file, section, name), **settings)


def _capture_names(lines: list[list[Steps]]) -> list[str]:
    steps = (step for forms in lines for steps in forms for step in steps)
    return sorted({name for step in steps for name, _ in step.captures})


def _check_known(names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise NotationError(f"'{name}' is not a known {what}.{did_you_mean(name, known)}")
