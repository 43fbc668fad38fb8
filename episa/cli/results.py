"""Printing the result of a SPARQL query."""

import sys

import click

from episa.cli.terminal import plain
from episa.store.graph import Statements, Table
from episa.store.results import GRAPH_FORMATS, write_result

TABLE_FORMATS = ("table", "csv", "tsv", "json", "xml")

_WIDEST_COLUMN = 100


def print_result(result: Table | Statements | bool, format_: str | None) -> None:
    if isinstance(result, Statements):
        if format_ not in (None, "json", "xml", *GRAPH_FORMATS):
            raise click.UsageError(f"This query gives a graph. Its formats are: {', '.join(GRAPH_FORMATS)}.")
        write_result(result, sys.stdout.buffer, format_ or "ttl")
    elif format_ in GRAPH_FORMATS:
        raise click.UsageError(f"This query gives no graph. Its formats are: {', '.join(TABLE_FORMATS)}.")
    elif isinstance(result, Table) and (format_ == "table" or (format_ is None and sys.stdout.isatty())):
        _print_table(result)
    else:
        write_result(result, sys.stdout.buffer, format_ or "csv")


def _print_table(table: Table) -> None:
    rows = [table.columns, *([plain(" ".join(text.split())) for text in row] for row in table.texts())]
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        line = "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True))
        click.secho(line.rstrip(), bold=number == 0)
