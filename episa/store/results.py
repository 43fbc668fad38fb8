"""A query's result, written in a standard format."""

import csv
import io
import re
from typing import IO

from episa.store.graph import Statements, Table
from episa.store.rdf_files import write_statements

TABLE_FORMATS = ("json", "xml", "csv", "tsv")
GRAPH_FORMATS = ("ttl", "nt", "rdf", "jsonld")

# A leading sign alone is common in real text (`- Certidão…`); it is a danger with a call or a link after it.
_FORMULA = re.compile(r"\s*(?:=|[-+@].*(?:\w\(|\|.*!))", re.DOTALL)
_ANSWERS = {
    "json": '{{"head": {{}}, "boolean": {}}}\n',
    "xml": '<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head/><boolean>{}</boolean></sparql>\n',
}


def write_result(result: Table | Statements | bool, output: IO[bytes], format_: str) -> None:
    if isinstance(result, Statements):
        write_statements(result, output, format_)
    elif isinstance(result, bool):
        output.write(_ANSWERS.get(format_, "{}\n").format(str(result).lower()).encode())
    elif format_ == "csv":
        text = io.TextIOWrapper(output, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(result.columns)
        writer.writerows(
            ["'" + cell if _FORMULA.match(cell) else cell for cell in row] for row in result.texts()
        )
        text.detach()
    else:
        result.write(output, format_)
