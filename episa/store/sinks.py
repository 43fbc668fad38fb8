"""Where a run's triples go: into a new generation of the graph, or into a file."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Protocol

import pyoxigraph

from episa.store import generations
from episa.store.allocator import release_freed_memory
from episa.store.database import unusable
from episa.store.graph import Graph, individual
from episa.store.memory import Memory

# Oxigraph sorts a whole load in memory. Loads three times this size are a quarter faster, at 1.3 GB.
_LOAD_BYTES = 64 << 20
# A bulk load adds files that every later lookup must consult, which a few triples are not worth.
_SMALL_LOAD_BYTES = 1 << 20
_FORMAT = pyoxigraph.RdfFormat.N_TRIPLES


class Sink(Protocol):
    """Takes N-Triples text. A triple is added only when absent, and removed only when present."""

    def add(self, triples: bytes) -> None: ...

    def remove(self, triples: bytes) -> None: ...


class FileSink:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def add(self, triples: bytes) -> None:
        self._file.write(triples)

    def remove(self, triples: bytes) -> None:
        raise AssertionError("a run that starts from nothing has nothing to take back")


def _has_blank_nodes(triples: bytes) -> bool:
    """A load would rename them, and an update cannot name them."""
    return b"_:d" in triples


def _parsed(triples: bytes, graph: pyoxigraph.NamedNode | None = None) -> Iterator[pyoxigraph.Quad]:
    # Made on first use, in the loader's own thread.
    for one in pyoxigraph.parse(triples, _FORMAT, lenient=True):
        yield pyoxigraph.Quad(one.subject, one.predicate, one.object, graph) if graph else one


class GenerationSink:
    """Loads in the background, one piece at a time and in order, while the run goes on."""

    def __init__(self, folder: Path, name: str, copy_of: str | None) -> None:
        self._folder = folder
        self._loader = ThreadPoolExecutor(max_workers=1)
        self._busy: Future[None] | None = None
        self._pending: list[bytes] = []
        self._pending_bytes = 0
        self._pending_graph: str | None = None
        self._graph: pyoxigraph.Store | None = None
        self._in_background(lambda: self._open(name, copy_of))

    def add(self, triples: bytes, graph: str | None = None) -> None:
        if graph != self._pending_graph:
            self.load_pending()
            self._pending_graph = graph
        self._pending.append(triples)
        self._pending_bytes += len(triples)
        if self._pending_bytes >= _LOAD_BYTES:
            self.load_pending()

    def remove(self, triples: bytes) -> None:
        self.load_pending()
        self._in_background(lambda: self._delete(triples))

    def add_to_graph(self, graph: str, triples: bytes) -> None:
        self._in_background(lambda: self._store.extend(_parsed(triples, pyoxigraph.NamedNode(graph))))

    def remove_links(self, graph: str, subjects: list[str], property_: str) -> None:
        def remove() -> None:
            rest = pyoxigraph.NamedNode(property_), None, pyoxigraph.NamedNode(graph)
            for subject in subjects:
                for quad in list(self._store.quads_for_pattern(individual(subject), *rest)):
                    self._store.remove(quad)

        self._in_background(remove)

    def settled(self) -> Graph:
        """The new generation, with all that it has been given."""
        self.load_pending()
        self._wait()
        return Graph(self._store, Memory())

    def remove_graph(self, graph: str) -> None:
        self._in_background(lambda: self._store.remove_graph(pyoxigraph.NamedNode(graph)))

    def keep_as(self, name: str, meanwhile: Callable[[], None]) -> None:
        """Returns when all that it has been given is on disk, as a generation of that name."""
        self.load_pending()
        meanwhile()
        self._in_background(lambda: generations.keep(self._store, self._folder, name))
        self._wait()

    def finish(self, meanwhile: Callable[[], None]) -> None:
        """Returns when all of it is on disk."""
        self.load_pending()
        meanwhile()
        self._in_background(lambda: self._store.flush())
        self._wait()
        self.close()

    def close(self) -> None:
        self._loader.shutdown(cancel_futures=True)
        # Oxigraph closes its files when the last reference goes.
        self._graph = None

    @property
    def _store(self) -> pyoxigraph.Store:
        assert self._graph is not None
        return self._graph

    def _open(self, name: str, copy_of: str | None) -> None:
        self._graph = generations.create(self._folder, name, copy_of)

    def _delete(self, triples: bytes) -> None:
        if _has_blank_nodes(triples):
            for quad in _parsed(triples):
                self._store.remove(quad)
        else:
            self._store.update(f"DELETE DATA {{\n{triples.decode()}}}")

    def load_pending(self) -> None:
        if not self._pending:
            return
        self._wait()
        triples = b"".join(self._pending)
        self._pending, self._pending_bytes = [], 0
        graph = pyoxigraph.NamedNode(self._pending_graph) if self._pending_graph else None
        if _has_blank_nodes(triples):
            self._in_background(lambda: self._store.bulk_extend(_parsed(triples, graph)))
        elif len(triples) < _SMALL_LOAD_BYTES:
            self._in_background(lambda: self._store.load(triples, _FORMAT, to_graph=graph))
        else:
            self._in_background(lambda: self._bulk_load(triples, graph))

    def _bulk_load(self, triples: bytes, graph: pyoxigraph.NamedNode | None) -> None:
        self._store.bulk_load(triples, _FORMAT, to_graph=graph, lenient=True)
        release_freed_memory()

    def _in_background(self, work: Callable[[], None]) -> None:
        self._wait()
        self._busy = self._loader.submit(work)

    def _wait(self) -> None:
        try:
            if self._busy:
                self._busy.result()
        except (OSError, RuntimeError) as error:
            raise unusable(self._folder, error) from error
