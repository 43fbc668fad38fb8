"""Settling the queries that look outside their record, once all of a run's records are in."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

from episa.mapping.facts import Facts
from episa.mapping.reach import Reach, Survey
from episa.mapping.waiting import add_facts_text, keys_of, match_text, read_ask_key, read_match
from episa.store.queries import Queries, State, StoredQuery


class Linker:
    def __init__(self, queries: Queries, survey: Survey, change: Callable[[Counter[str]], None]) -> None:
        """`change` is told how many more queries now assert each triple."""
        self._queries, self._survey, self._change = queries, survey, change
        self._facts: Facts | None = None
        self._matches = lru_cache(maxsize=10_000)(self._look_up)

    def settle(self) -> None:
        if all(reach is Reach.ONE_RECORD for _, reach in self._survey.patterns):
            for page in self._queries.unsettled():
                self._settle(page)
            return
        # Any change anywhere may bear on a match that crosses records, so every query is asked again.
        facts = self._facts = Facts()
        for text in self._queries.all_facts():
            add_facts_text(facts, text)
        for rule in range(len(self._survey.queries)):
            fired = []
            for page in self._queries.of_rule(rule):
                self._settle(page)
                fired += [query for query in page if query.state == "fired"]
            # Only later rules see what this one asserted; within a rule, the order of records would tell.
            for query in fired:
                query.waiting.add_facts_to(facts, list(map(read_match, query.outcome)))
            self._matches.cache_clear()

    def _settle(self, page: list[StoredQuery]) -> None:
        changes: Counter[str] = Counter()
        changed = []
        for query in page:
            result = self._ask(query.waiting.asks)
            if result != (query.state, query.outcome):
                changes.subtract(query.asserted())
                query.state, query.outcome = result
                changes.update(query.asserted())
                changed.append(query)
        self._queries.save_outcomes(changed)
        self._change(changes)

    def _ask(self, asks: list[str]) -> tuple[State, list[str]]:
        if not asks:
            return "ambiguous", [""]
        found = [(ask, next(filter(None, map(self._matches, keys_of(ask))), [])) for ask in asks]
        if unmatched := [ask for ask, matches in found if not matches]:
            return "waiting", unmatched[:1]
        if several := [ask for ask, matches in found if len(matches) > 1]:
            return "ambiguous", several[:1]
        return "fired", [matches[0] for _, matches in found]

    def _look_up(self, ask: str) -> list[str]:
        if self._facts is not None:
            number, arguments = read_ask_key(ask)
            pattern, reach = self._survey.patterns[number]
            if reach is Reach.MANY_RECORDS:
                return [match_text(match) for match in pattern.find(self._facts, arguments)[:2]]
        return self._queries.matches(ask)
