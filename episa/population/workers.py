"""Spreading batches over processes, with a bounded amount of work in flight."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Future

from episa.errors import EpisaError
from episa.extraction.collector import collect_seldom
from episa.population.batches import BatchWorker, Yield
from episa.population.recipe import Recipe
from episa.store.records import StoredRecord

# A worker takes a second or two to start, which a small run would not win back.
_RECORDS_PER_WORKER = 4000
# One process writes the store for all of them, and each worker costs memory.
_MOST_BY_DEFAULT = 4

_worker: BatchWorker


def work_through(
    batches: Iterable[list[StoredRecord]], total: int, local: BatchWorker, workers: int | None
) -> Generator[Yield, None, None]:
    """Each batch's yield, in order. With one worker the work is done in this process."""
    if workers is None and total >= 2 * _RECORDS_PER_WORKER:
        from loky import cpu_count

        workers = min(cpu_count(), total // _RECORDS_PER_WORKER, _MOST_BY_DEFAULT)
    if not workers or workers == 1:
        yield from map(local.work, batches)
        return
    # Unlike multiprocessing, loky does not run the calling script again in each worker.
    from loky import ProcessPoolExecutor

    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pool = ProcessPoolExecutor(
        workers, initializer=_start, initargs=(local.recipe, os.getpid()), env=one_thread
    )
    in_flight: deque[Future[Yield]] = deque()
    try:
        for batch in batches:
            in_flight.append(pool.submit(_work, batch))
            if len(in_flight) > 3 * workers:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
    except BrokenExecutor as error:
        cure = "The store reads as before. Run it again with fewer --workers."
        raise EpisaError(f"A worker process died, perhaps for lack of memory. {cure}") from error
    finally:
        pool.shutdown()


def _start(recipe: Recipe, parent: int) -> None:
    global _worker
    # Ctrl-C reaches every process of the group, and it is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    collect_seldom()
    _worker = BatchWorker(recipe)


def _leave_with(parent: int) -> None:
    """A parent that is killed cannot tell its workers to stop."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _work(batch: list[StoredRecord]) -> Yield:
    return _worker.work(batch)
