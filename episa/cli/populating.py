"""`episa populate` and `episa map`: records through the rules, into a store or a file."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from episa.cli.options import model_option, output_file, output_options, store_option, together, wrong_call
from episa.cli.progress import report_lines, watching
from episa.cli.sources import full_option, reading_from, source_options
from episa.cli.terminal import print_json, print_pairs
from episa.mapping.iris import DEFAULT_BASE, checked_base
from episa.mapping.ruleset import RuleFile
from episa.population.recipe import Choices, model_named
from episa.population.run import Run
from episa.sources.reading import is_among, read_sources
from episa.store.bookmarks import read_bookmarks

_run_options = together(
    click.option(
        "--rules", metavar="FILE", help="A rule file, or isadg, episa-2021 or cdli. [default: isadg]"
    ),
    click.option("--base", metavar="IRI", help=f"What every IRI starts with. [default: {DEFAULT_BASE}]"),
    model_option,
    click.option("--no-extract", is_flag=True, help="Do not look for events in the text."),
    click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="[default: by cores and size]"),
)


def _choices(options: dict[str, Any]) -> Choices:
    """Takes the run's options out of `options`, and leaves the sources'."""
    rules, base = options.pop("rules"), options.pop("base")
    with wrong_call():
        base = None if base is None else checked_base(base)
    rule_file, model = None if rules is None else RuleFile.read(rules), model_named(options.pop("model"))
    return Choices(rule_file, base, not options.pop("no_extract"), options.pop("workers"), model)


@click.command("populate")
@store_option
@_run_options
@click.option("--json", "as_json", is_flag=True, help="Print the report, with every problem, as JSON.")
@full_option
@source_options
def populate_command(store: Path, as_json: bool, verbose: bool, **options: Any) -> None:
    """Read files, folders, zips, databases or addresses into the store.

    A record that is already there is replaced if it has changed. The store keeps its --rules, --base
    and --model until others are given, and then all its records are done again. `--model shipped` goes
    back to the shipped model.
    """
    choices = _choices(options)
    with reading_from(options) as reading, watching(verbose, reading.harvester) as watcher:
        reading.harvester.bookmarks = read_bookmarks(store)
        report = Run(read_sources(options["sources"], reading), choices, watcher).into_store(store)
    if as_json:
        print_json(report.to_json())
    else:
        flags = [("Reviews flagged", f"{report.flagged:,}")] if report.flagged else []
        print_pairs(report_lines(report, "stored") + flags)
    if not report.ok:
        raise SystemExit(1)


@click.command("map")
@output_options
@_run_options
@source_options
def map_command(output: str, format_: str | None, verbose: bool, **options: Any) -> None:
    """Turn records into an RDF file, with no store."""
    if is_among(Path(output), options["sources"]):
        raise click.UsageError(f"{output} is one of the sources, and would be lost. Give -o another name.")
    file, choices = output_file(output, format_), _choices(options)
    with reading_from(options) as reading, watching(verbose, reading.harvester) as watcher:
        report = Run(read_sources(options["sources"], reading), choices, watcher).into_file(file)
    with redirect_stdout(sys.stderr):
        print_pairs(report_lines(report, "mapped"))
    if not report.ok:
        raise SystemExit(1)
