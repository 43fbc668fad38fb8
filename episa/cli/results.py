"""Printing the result of a SPARQL query."""

import csv
import re
import sys

import click

from episa.cli.terminal import plain, print_json
from episa.store.graph import Statements, Table
from episa.store.rdf_files import write_statements

TABLE_FORMATS = ("table", "csv", "tsv", "json", "xml")
GRAPH_FORMATS = ("ttl", "nt", "rdf", "jsonld")

# A leading sign alone is common in real text (`- Certidão…`); it is a danger with a call or a link after it.
_FORMULA = re.compile(r"\s*(?:=|[-+@].*(?:\w\(|\|.*!))", re.DOTALL)
_WIDEST_COLUMN = 100


def print_result(result: Table | Statements | bool, format_: str | None) -> None:
    if isinstance(result, Statements):
        if format_ not in (None, "json", "xml", *GRAPH_FORMATS):
            raise click.UsageError(f"This query gives a graph. Its formats are: {', '.join(GRAPH_FORMATS)}.")
        write_statements(result, sys.stdout.buffer, format_ or "ttl")
    elif format_ in GRAPH_FORMATS:
        raise click.UsageError(f"This query gives no graph. Its formats are: {', '.join(TABLE_FORMATS)}.")
    elif isinstance(result, bool):
        _print_answer(result, format_)
    elif format_ == "table" or (format_ is None and sys.stdout.isatty()):
        _print_table(result)
    elif format_ in (None, "csv"):
        writer = csv.writer(sys.stdout)
        writer.writerow(result.columns)
        writer.writerows(
            ["'" + text if _FORMULA.match(text) else text for text in row] for row in result.texts()
        )
    else:
        result.write(sys.stdout.buffer, format_ or "")


def _print_answer(answer: bool, format_: str | None) -> None:
    word = str(answer).lower()
    if format_ == "json":
        print_json({"head": {}, "boolean": answer})
    elif format_ == "xml":
        print(
            f'<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head/><boolean>{word}</boolean></sparql>'
        )
    else:
        print(word)


def _print_table(table: Table) -> None:
    rows = [table.columns, *([plain(" ".join(text.split())) for text in row] for row in table.texts())]
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        line = "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True))
        click.secho(line.rstrip(), bold=number == 0)
