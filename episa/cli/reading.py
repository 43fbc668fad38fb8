"""`episa read` and `episa extract`: records and their events, with no store."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import click

from episa.cli.options import together, wrong_call
from episa.cli.terminal import ProblemPrinter, print_json
from episa.errors import EpisaError, Problem
from episa.records.fields import Aliases, read_alias_file
from episa.records.record import Record
from episa.sources.reading import Reading, read_sources

_BATCH = 500

source_options = together(
    click.argument("sources", metavar="SOURCE...", nargs=-1, required=True),
    click.option("--dataset", metavar="NAME", help="The scope of the source's own IDs. [default: its name]"),
    click.option("--encoding", metavar="NAME", help="For files that are not Unicode. [default: detected]"),
    click.option(
        "--alias", multiple=True, metavar="HEADING=FIELD", help="Read a heading as a canonical field."
    ),
    click.option(
        "--aliases", type=click.Path(path_type=Path), metavar="FILE", help="A TOML file of aliases."
    ),
    click.option("-v", "--verbose", is_flag=True, help="Show every warning, not only each file's first ten."),
)


def items_from(
    sources: tuple[str, ...],
    dataset: str | None,
    encoding: str | None,
    alias: tuple[str, ...],
    aliases: Path | None,
) -> Iterator[Record | Problem]:
    with wrong_call():
        extra = read_alias_file(aliases) if aliases else {}
        for pair in alias:
            heading, _, field = pair.rpartition("=")
            if not heading:
                raise EpisaError(
                    f"--alias takes HEADING=FIELD, as in --alias 'Cota=Reference code', not '{pair}'."
                )
            extra[heading] = field
        return read_sources(sources, Reading(dataset, encoding, Aliases(extra)))


def _records(items: Iterator[Record | Problem], problems: ProblemPrinter) -> Iterator[Record]:
    for item in items:
        if isinstance(item, Record):
            yield item
        else:
            problems.tell(item)
    problems.finish()


@click.command("read")
@source_options
def read_command(verbose: bool, **source: Any) -> None:
    """Print each record as a line of JSON, by canonical field name."""
    problems = ProblemPrinter(verbose)
    for record in _records(items_from(**source), problems):
        print_json(record.to_json())
    raise SystemExit(int(problems.failed))


@click.command("extract")
@source_options
def extract_command(verbose: bool, **source: Any) -> None:
    """Print the events in each record's text, as lines of JSON.

    Given lines of the form {"id", "record"}, it echoes each id.
    """
    problems = ProblemPrinter(verbose)
    records = _records(items_from(**source), problems)
    from episa.extraction.extractor import Extractor

    extractor = Extractor()
    while batch := list(islice(records, _BATCH)):
        for record, events in zip(batch, extractor.extract(batch), strict=True):
            own_id = record.code or record.first("ID") or record.place
            id_ = own_id if record.given_id is None else record.given_id
            print_json({"id": id_, "events": [event.to_json() for event in events]})
    raise SystemExit(int(problems.failed))
