"""A run from start to end: read, compare, take back what is stale, map, link, commit."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from episa.errors import Problem
from episa.population.batches import BatchWorker
from episa.population.linking import Linker, asserted_by
from episa.population.recipe import Choices
from episa.population.report import (
    Report,
    identity_problems,
    namesake_problems,
    query_problems,
    unmatched_problems,
)
from episa.population.workers import work_through
from episa.records.deliveries import Bookmark, Delivery, Item
from episa.records.record import Record
from episa.store import bookmarks, database
from episa.store.rdf_files import RdfFile
from episa.store.triples import Triples, as_text
from episa.store.writing import Transaction, writing, writing_to_file

# Taking triples back is done in one process, and Oxigraph deletes more slowly than it loads.
_STALE_SHARE_WORTH_A_REBUILD = 0.15


class Watcher:
    """Told how a run goes. This one does nothing with it."""

    def stage(self, name: str, total: int | None = None) -> None: ...

    def advance(self, records: int) -> None: ...

    def problem(self, problem: Problem) -> None: ...


class Run:
    def __init__(self, items: Iterable[Item], choices: Choices, watcher: Watcher | None = None) -> None:
        self._started = time.perf_counter()
        self._choices, self._watcher = choices, watcher or Watcher()
        self._report = Report()
        self._unmatched: Counter[int] = Counter()
        self._bookmarks: dict[str, str] = {}
        self._tell(choices.rules.warnings if choices.rules else ())
        self._records = self._read(items)

    def into_store(self, folder: Path) -> Report:
        # A mistyped source should leave no empty store behind.
        if database.exists(folder) or self._has_something_to_write():
            with writing(folder) as transaction:
                self._run(transaction, indexed=True)
        return self._finished()

    def into_file(self, file: RdfFile) -> Report:
        if self._has_something_to_write():
            with file.taking_ntriples() as output, writing_to_file(output) as transaction:
                self._run(transaction, indexed=False)
        return self._finished()

    def _read(self, items: Iterable[Item]) -> Iterator[Record | Delivery]:
        self._watcher.stage("Reading")
        for item in items:
            if isinstance(item, Record):
                self._report.read += 1
                self._watcher.advance(1)
                yield item
            elif isinstance(item, Delivery):
                yield item
            elif isinstance(item, Bookmark):
                self._bookmarks[item.harvest] = item.stamp
            else:
                self._tell([item])
                if item.refuses_a_record:
                    self._report.read += 1
                    self._report.refused += 1

    def _has_something_to_write(self) -> bool:
        first = next(self._records, None)
        if first:
            self._records = chain([first], self._records)
        return first is not None or self._report.ok

    def _run(self, transaction: Transaction, indexed: bool) -> None:
        intake, report = transaction.intake, self._report
        derivation = transaction.settings.get("derivation")
        recipe, rules = self._choices.settle(transaction.settings, indexed)
        intake.stage(self._records)
        transaction.settings.update(bookmarks.as_settings(self._bookmarks))
        found = intake.compare(recipe.extractor)
        self._tell(identity_problems(intake, any_added=found.added > 0))

        from_nothing = (
            derivation != transaction.settings["derivation"]
            or not transaction.has_graph
            or found.stale > max(found.held * _STALE_SHARE_WORTH_A_REBUILD, 1000)
        )
        if from_nothing or found.added or found.changed or found.stale:
            worker, triples = BatchWorker(recipe, rules), transaction.change_graph(from_nothing)
            if found.stale and not from_nothing:
                self._watcher.stage("Replacing", found.stale)
                self._take_back(transaction, worker, triples)
            self._map(transaction, worker, triples, intake.accept(remap_all=from_nothing))
            self._watcher.stage("Linking")
            Linker(transaction.queries, rules.survey, triples).settle()
        else:
            intake.accept(remap_all=False)

        self._tell(namesake_problems(intake))
        self._tell(query_problems(transaction.queries, rules))
        self._tell(unmatched_problems(self._unmatched, rules))
        unfired = transaction.queries.count_unfired()
        report.waiting = unfired.get(("waiting", False), 0)
        report.waiting_implied = unfired.get(("waiting", True), 0)
        report.ambiguous = sum(count for (state, _), count in unfired.items() if state == "ambiguous")
        report.events = intake.events_by_kind()
        report.added, report.changed, report.unchanged = found.added, found.changed, found.unchanged
        report.stored = found.added + found.changed + found.unchanged
        report.removed = found.removed
        report.repeated = report.read - report.refused - report.stored
        self._watcher.stage("Saving")
        transaction.commit()
        report.triples = transaction.settings["triples"]

    def _take_back(self, transaction: Transaction, worker: BatchWorker, triples: Triples) -> None:
        """Mapping a stale record again, with its old events, gives the very triples that it gave before."""
        for batch in transaction.intake.stale():
            owned: list[str] = []
            shared: Counter[str] = Counter()
            for stored in batch:
                mapped = worker.mapper.map(stored.key, stored.record(), stored.events())
                owned += mapped.owned
                shared.subtract(mapped.shared)
                for query in transaction.queries.remove(stored.id, mapped.answers):
                    shared.subtract(asserted_by(query))
                transaction.index.remove(stored.id)
            triples.remove_owned(as_text(owned))
            triples.change_shared(shared)
            self._watcher.advance(len(batch))

    def _map(self, transaction: Transaction, worker: BatchWorker, triples: Triples, total: int) -> None:
        self._watcher.stage("Mapping", total)
        batches = transaction.intake.unmapped()
        with closing(work_through(batches, total, worker, self._choices.workers)) as results:
            for result in results:
                triples.add_owned(result.owned)
                triples.change_shared(result.shared)
                transaction.intake.save_events(result.events)
                transaction.queries.add(result.queries)
                transaction.queries.add_answers(result.answers)
                transaction.queries.add_facts(result.facts)
                transaction.index.add(result.entries)
                self._unmatched += result.unmatched
                self._watcher.advance(result.size)

    def _tell(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self._report.problems.append(problem)
            self._watcher.problem(problem)

    def _finished(self) -> Report:
        self._report.seconds = round(time.perf_counter() - self._started, 2)
        return self._report
