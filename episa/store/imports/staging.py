"""Files read to their end, and put in the form that a store keeps, before the store is touched."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterator
from itertools import count
from typing import IO
from urllib.parse import quote

import pyoxigraph as ox

from episa.errors import EpisaError
from episa.mapping.iris import DEFAULT_BASE, literal
from episa.ontology.terms import XSD
from episa.store.database import scalar
from episa.store.graph import RELATIONS, Literal, as_held, written
from episa.store.imports.parsing import statements
from episa.store.imports.unpacking import documents

_LINES_IN_A_PIECE = 20_000


class Staged:
    """One dataset. Its lines are written as rules write theirs, so that a triple that both have is one."""

    def __init__(self, dataset: str, warn: Callable[[str], None]) -> None:
        if not dataset.strip() or not dataset.isprintable():
            raise EpisaError(f"{dataset!r} cannot be a dataset's name. Give another with --dataset.")
        self.dataset, self.sources, self._warn = dataset, list[str](), warn
        # On disk if it grows, and gone when it is closed.
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE lines (line TEXT PRIMARY KEY) WITHOUT ROWID")
        self._blank_prefix = "_:d" + hashlib.blake2b(dataset.encode(), digest_size=6).hexdigest()
        self._blank_numbers = count()

    def read(self, name: str, binary: IO[bytes]) -> None:
        self.sources.append(name)
        lines = 0
        for inner, document in documents(name, binary, self._warn):
            rows = ((line,) for line in self._lines(inner, document))
            lines += self._db.executemany("INSERT OR REPLACE INTO lines VALUES (?)", rows).rowcount
        if not lines:
            raise EpisaError(f"{name}: this has no RDF statement in it. For records, use `episa populate`.")

    @property
    def triples(self) -> int:
        return int(scalar(self._db, "SELECT count(*) FROM lines"))

    def pieces(self) -> Iterator[bytes]:
        piece: list[str] = []
        for (line,) in self._db.execute("SELECT line FROM lines ORDER BY line"):
            if len(piece) >= _LINES_IN_A_PIECE and line.partition(" ")[0] != piece[-1].partition(" ")[0]:
                yield "".join(piece).encode()
                piece = []
            piece.append(line + "\n")
        yield "".join(piece).encode()

    def close(self) -> None:
        self._db.close()

    def _lines(self, name: str, document: IO[bytes]) -> Iterator[str]:
        blanks: dict[ox.BlankNode, str] = {}
        has_graphs = has_relations = False

        def term_of(term: object) -> str:
            if isinstance(term, ox.NamedNode):
                return str(term)
            if isinstance(term, ox.Literal):
                return _literal(term)
            if not isinstance(term, ox.BlankNode):
                raise EpisaError(f"{name}: this has a triple term of RDF 1.2, which a store cannot hold.")
            if term not in blanks:
                blanks[term] = f"{self._blank_prefix}n{next(self._blank_numbers)}"
            return blanks[term]

        for quad in statements(name, document, f"{DEFAULT_BASE}dataset/{quote(self.dataset, safe='')}/"):
            has_graphs = has_graphs or not isinstance(quad.graph_name, ox.DefaultGraph)
            if quad.predicate.value.startswith(RELATIONS):
                has_relations = True
            else:
                yield f"{term_of(quad.subject)} {quad.predicate} {term_of(quad.object)} ."
        if has_relations:
            self._warn(
                f"{name}: its fr: relations are left out, and worked out anew from its other statements."
            )
        if has_graphs:
            self._warn(f"{name}: its named graphs are merged into the one dataset.")


def _literal(term: ox.Literal) -> str:
    if term.language:
        return literal(term.value) + str(term).rpartition('"')[2]
    if term.datatype.value == XSD + "string":
        return literal(term.value)
    return written(as_held(Literal(term.value, term.datatype.value))).decode()
