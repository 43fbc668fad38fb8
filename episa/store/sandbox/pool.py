"""The server's side: it hands each query to a process, and kills one that takes too long."""

import os
import pickle
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyoxigraph as ox

from episa.store.graph import Statements, Table
from episa.store.sandbox.messages import Limits, Question, Refusal, Reply

RUNNING, WAITING = 6, 12
# A process that has worked longer may hold much memory, and is not kept.
_SECONDS_OF_LIGHT_WORK = 1


class _Worker:
    def __init__(self, graph: Path, limits: Limits) -> None:
        self.graph, self._limits = graph, limits
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "episa.store.sandbox.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        weakref.finalize(self, _end, self._process)
        self._opening = pickle.dumps((str(graph), limits))

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, question: Question) -> Reply | Refusal:
        process, started = self._process, time.monotonic()
        assert process.stdin and process.stdout
        timer = threading.Timer(self._limits.seconds, process.kill)
        timer.start()
        try:
            process.stdin.write(self._opening + pickle.dumps(question))
            process.stdin.flush()
            self._opening = b""
            outcome: Reply | Refusal = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _end(process)
            # Rust ends the process when it runs out of heap or of stack.
            return Refusal("time" if time.monotonic() - started >= self._limits.seconds else "memory")
        finally:
            timer.cancel()
        return outcome


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:
        pass


class Sandbox:
    """For any thread. Processes are started when they are needed, and kept while the graph stays the same."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        self._admitted, self._running = threading.Semaphore(RUNNING + WAITING), threading.Semaphore(RUNNING)

    def ask(self, graph: Path, question: Question) -> tuple[Table | Statements | bool, bool]:
        """The result, and whether it was cut. Hold a lease on the graph meanwhile."""
        with _turn(self._admitted, 0), _turn(self._running, self.limits.seconds):
            with self._lock:
                self._idle = [one for one in self._idle if one.graph == graph and one.is_alive]
                worker = self._idle.pop() if self._idle else None
            worker, started = worker or _Worker(graph, self.limits), time.monotonic()
            outcome = worker.ask(question)
            if time.monotonic() - started < _SECONDS_OF_LIGHT_WORK:
                with self._lock:
                    self._idle.append(worker)
            del worker
        if isinstance(outcome, Refusal):
            raise outcome
        return _read(outcome), outcome.is_cut


@contextmanager
def _turn(semaphore: threading.Semaphore, seconds: float) -> Iterator[None]:
    if not semaphore.acquire(timeout=seconds):
        raise Refusal("busy")
    try:
        yield
    finally:
        semaphore.release()


def _read(reply: Reply) -> Table | Statements | bool:
    if reply.form == "graph":
        return Statements(ox.parse(reply.data, ox.RdfFormat.N_TRIPLES, lenient=True))
    result = ox.parse_query_results(reply.data, ox.QueryResultsFormat.TSV)
    return Table(result) if isinstance(result, ox.QuerySolutions) else bool(result)
