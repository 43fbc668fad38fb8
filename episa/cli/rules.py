"""`episa rules`: working on a rule file."""

from pathlib import Path

import click

from episa.cli.options import model_option
from episa.cli.terminal import warn
from episa.extraction.model import Model
from episa.mapping.ruleset import RuleFile, RuleSet
from episa.records.events import event_schema
from episa.text import counted


@click.group("rules")
def rules_command() -> None:
    """Work on a file of Mapping Description Rules."""


@rules_command.command()
@click.argument("file")
@model_option
def check(file: str, model: Path | None) -> None:
    """Check a rule file's syntax, terms, variables, domains and ranges."""
    rules = RuleSet(RuleFile.read(file), Model.load(model).schema)
    own_kinds = (kind for kind in rules.schema.kinds if kind not in event_schema().kinds)
    for warning in [*rules.warnings, *rules.unmapped_kinds(own_kinds)]:
        warn(str(warning))
    click.echo(f"{file}: {counted(len(rules.rules), 'rule')}, all valid.")
