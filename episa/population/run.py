"""A run from start to end: read, compare, take back what is stale, map, link, commit."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from episa.errors import Problem
from episa.population.batches import BatchWorker
from episa.population.deriving import Deriver, Watcher
from episa.population.recipe import Choices
from episa.population.report import (
    Report,
    events_by_kind,
    flag_problems,
    identity_problems,
    namesake_problems,
    query_problems,
    unmatched_problems,
)
from episa.records.deliveries import Bookmark, Delivery, Item
from episa.records.record import Record
from episa.store import bookmarks, database
from episa.store.rdf_files import RdfFile
from episa.store.writing import Transaction, writing, writing_to_file

__all__ = ["Run", "Watcher"]

# Taking triples back is done in one process, and Oxigraph deletes more slowly than it loads.
_STALE_SHARE_WORTH_A_REBUILD = 0.15


class Run:
    def __init__(self, items: Iterable[Item], choices: Choices, watcher: Watcher | None = None) -> None:
        self._started = time.perf_counter()
        self._choices, self._watcher = choices, watcher or Watcher()
        self._report = Report()
        self._bookmarks: dict[str, str] = {}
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
        self._choices.check()
        first = next(self._records, None)
        if first:
            self._records = chain([first], self._records)
        return first is not None or self._report.ok

    def _run(self, transaction: Transaction, indexed: bool) -> None:
        intake, report = transaction.intake, self._report
        derivation = transaction.settings.get("derivation")
        recipe, rules = self._choices.settle(transaction, indexed)
        self._tell(rules.warnings if self._choices.rules else ())
        intake.stage(self._records)
        transaction.settings.update(bookmarks.as_settings(self._bookmarks))
        found = intake.compare(recipe.extractor)
        self._tell(identity_problems(intake, any_added=found.added > 0))

        from_nothing = (
            derivation != transaction.settings["derivation"]
            or not transaction.has_graph
            or found.stale > max(found.held * _STALE_SHARE_WORTH_A_REBUILD, 1000)
        )
        unmatched: Counter[int] = Counter()
        if from_nothing or found.added or found.changed or found.stale:
            deriver = Deriver(transaction, BatchWorker(recipe, rules), self._watcher, from_nothing)
            if found.stale and not from_nothing:
                deriver.take_back(intake.stale(), found.stale)
            total = intake.accept(remap_all=from_nothing)
            unmatched = deriver.derive(intake.unmapped(), total, self._choices.workers)
            transaction.settings["last_run"] = transaction.settings.get("generation")
        else:
            intake.accept(remap_all=False)

        self._tell(namesake_problems(intake))
        self._tell(query_problems(transaction.queries, rules))
        self._tell(unmatched_problems(unmatched, rules))
        flagged = [flag for flag in transaction.reviews.flagged() if flag.record]
        self._tell(flag_problems(flagged))
        report.flagged, report.events = len(flagged), events_by_kind(transaction)
        self._tell(rules.unmapped_kinds(report.events))
        unfired = transaction.queries.count_unfired()
        report.waiting = unfired.get(("waiting", False), 0)
        report.waiting_implied = unfired.get(("waiting", True), 0)
        report.ambiguous = sum(count for (state, _), count in unfired.items() if state == "ambiguous")
        report.added, report.changed, report.unchanged = found.added, found.changed, found.unchanged
        report.stored = found.added + found.changed + found.unchanged
        report.removed = found.removed
        report.repeated = report.read - report.refused - report.stored
        self._watcher.stage("Saving")
        transaction.commit()
        report.triples = transaction.settings["triples"]

    def _tell(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self._report.problems.append(problem)
            self._watcher.problem(problem)

    def _finished(self) -> Report:
        self._report.seconds = round(time.perf_counter() - self._started, 2)
        return self._report
