"""All that decides what a record turns into, in a form that can be stored and sent to a worker."""

import hashlib
import json
import unicodedata
from dataclasses import dataclass
from typing import Any

from episa.extraction.model import Model
from episa.mapping.iris import DEFAULT_BASE
from episa.mapping.ruleset import DEFAULT_RULES, RuleFile, RuleSet
from episa.resources import PACKAGE, digest_files, shipped


@dataclass(frozen=True)
class Recipe:
    rules: RuleFile
    base: str
    # The fingerprint of the extraction to run, or None to extract nothing.
    extractor: str | None
    indexed: bool


@dataclass(frozen=True)
class Choices:
    """What the user asked for. Rules and a base that are not given stay as the store has them."""

    rules: RuleSet | None = None
    base: str | None = None
    extract: bool = True
    workers: int | None = None

    def settle(self, settings: dict[str, Any], indexed: bool) -> tuple[Recipe, RuleSet]:
        """The recipe for this run, which is also written into the store's `settings`."""
        rules = self.rules
        if rules is not None:
            settings["follows_default_rules"] = rules.file.text == RuleFile.shipped(DEFAULT_RULES).text
        elif settings.setdefault("follows_default_rules", True):
            rules = RuleSet(RuleFile.shipped(DEFAULT_RULES))
        else:
            rules = RuleSet(RuleFile.from_json(settings["rules"]))
        base = self.base or settings.get("base", DEFAULT_BASE)
        settings.update(rules=rules.file.to_json(), base=base, derivation=_derivation(rules.file, base))
        return Recipe(rules.file, base, Model.load().fingerprint if self.extract else None, indexed), rules


def _derivation(rules: RuleFile, base: str) -> str:
    """A digest of all that triples and indexes are derived with.

    A changed record's old triples are found by mapping it again, which is sound only while this holds.
    """
    code = [
        file for part in ("mapping", "ontology", "records") for file in sorted((PACKAGE / part).glob("*.*"))
    ]
    data = [
        shipped("rules", name)
        for name in (
            "actors.toml",
            "crm-7.1.3.txt",
            "events.toml",
            "fields.toml",
            "levels.toml",
            "months.toml",
        )
    ]
    program = digest_files([*code, PACKAGE / "text.py", PACKAGE / "search" / "words.py", *data])
    parts = [program, unicodedata.unidata_version, base, rules.text, repr(rules.ontologies)]
    return hashlib.blake2b(json.dumps(parts).encode(), digest_size=12).hexdigest()
