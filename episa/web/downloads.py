"""Answers that are files: RDF, and all of a search's results."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from flask import Response, abort

from episa.errors import EpisaError
from episa.mapping.iris import slug
from episa.records.fields import in_order
from episa.search.descriptions import record_triples, triples_about
from episa.search.finding import ImportedHit, Query
from episa.search.hierarchy import Hierarchy
from episa.search.individuals import Explorer
from episa.search.links import Links
from episa.search.units import Unit
from episa.store.graph import Statements, Triple
from episa.store.rdf_files import write_statements
from episa.store.reading import Snapshot, StoreReader
from episa.web.parameters import MEDIA_TYPES

RDF_FORMATS = ("ttl", "jsonld", "nt", "rdf")

# Stricter than the command line's, since this file is made to be opened in a spreadsheet.
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@＝＋－＠]")
_RECORDS_AT_A_TIME = 100


def as_rdf(triples: Iterable[Triple], format_: str) -> bytes:
    output = io.BytesIO()
    # Turtle is easier to read with each subject's triples together.
    by_subject: dict[str, list[Triple]] = {}
    for triple in triples:
        by_subject.setdefault(triple[0], []).append(triple)
    write_statements(Statements.of(one for some in by_subject.values() for one in some), output, format_)
    return output.getvalue()


def rdf_response(triples: Iterable[Triple], format_: str) -> Response:
    triples = list(triples)
    try:
        return Response(as_rdf(triples, format_), mimetype=MEDIA_TYPES[format_])
    except EpisaError as error:
        abort(406, str(error))


def download(reader: StoreReader, query: Query, format_: str) -> Response:
    """It is sent as it is made, all from one snapshot."""

    def pieces() -> Iterator[bytes]:
        with reader.snapshot() as snapshot:
            _, ids = query.ids(snapshot)
            _, imported = query.imported(explorer := Explorer(snapshot))
            if format_ == "csv":
                yield from _table(snapshot, ids, imported)
                return
            yield from _graph(snapshot, ids, format_)
            for iri in dict.fromkeys(hit.link.iri or "" for hit in imported):
                own = sum(explorer.links.of(iri).counts.values())
                yield as_rdf(triples_about(explorer.links, iri, 0, own), format_)

    reader.check()
    headers = {
        "Content-Disposition": f'attachment; filename="episa-{slug(query.text) or "search"}.{format_}"'
    }
    return Response(pieces(), headers=headers, mimetype=MEDIA_TYPES[format_])


def _batches(snapshot: Snapshot, ids: Sequence[int]) -> Iterator[list[Unit]]:
    for at in range(0, len(ids), _RECORDS_AT_A_TIME):
        yield [Unit.of(stored, snapshot) for stored in snapshot.records(ids[at : at + _RECORDS_AT_A_TIME])]


def _graph(snapshot: Snapshot, ids: Sequence[int], format_: str) -> Iterator[bytes]:
    described: set[str] = set()
    for units in _batches(snapshot, ids):
        links = Links(snapshot)
        triples = (one for unit in units for one in record_triples(links, snapshot.base, unit, described))
        yield as_rdf(dict.fromkeys(triples), format_)


def _table(snapshot: Snapshot, ids: Sequence[int], imported: list[ImportedHit]) -> Iterator[bytes]:
    """A column for every field that any of them has."""
    found = (name for units in _batches(snapshot, ids) for unit in units for name in unit.record.fields)
    fields = in_order(tuple(dict.fromkeys(("Reference code", "Title", *found))))
    added = [name + " (episa)" * (name in fields) for name in ("Units above", "Dataset", "IRI")]
    # Without the mark, Excel takes UTF-8 for the system's own encoding.
    yield "\ufeff".encode() + _rows([[*fields, *added]])
    for units in _batches(snapshot, ids):
        hierarchy = Hierarchy(snapshot)
        yield _rows(
            [
                *(" | ".join(unit.record.fields.get(name, ())) for name in fields),
                " › ".join(above.name for above in hierarchy.ancestors(unit)),
                unit.record.dataset,
                unit.iri,
            ]
            for unit in units
        )
    yield _rows(
        [*(hit.link.name * (name == "Title") for name in fields), "", hit.dataset, hit.link.iri or ""]
        for hit in imported
    )


def _rows(rows: Iterable[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(["'" + cell if _FORMULA.match(cell) else cell for cell in row] for row in rows)
    return text.getvalue().encode()
