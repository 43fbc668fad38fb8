"""How a walk takes failures: one page's is reported and passed, and a run of them ends the walk."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from episa.sources.harvest.fetching import LARGEST_PAGE, Fetcher, FetchError, Reply
from episa.sources.rows import Remark, Row

Items = Iterator[Row | Remark]

DEEPEST = 100
# A site may give one page of a list twice and then go on. One that does so this often has no more to give.
REPEATS_IN_A_ROW = 3
_FAILURES_IN_A_ROW = 3
_REFUSALS = (401, 403)
_Read = TypeVar("_Read")


class _Halt(Exception):
    def __init__(self, *remarks: Remark) -> None:
        self.remarks = remarks


class Setbacks:
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._in_a_row = 0

    def get(self, url: str, read: Callable[[Reply], _Read]) -> _Read:
        """Raises EpisaError if the walk may go on without this page.

        `read` raises a passing FetchError for a reply that is a failure in all but its status.
        """
        try:
            result = read(self._fetcher.get(url, LARGEST_PAGE))
        except FetchError as error:
            if error.ends_harvest:
                raise _Halt(failure(url, error)) from None
            self._count(url, error)
            raise
        self._in_a_row = 0
        return result

    def _count(self, url: str, error: FetchError) -> None:
        if not (error.is_passing or error.status in _REFUSALS):
            self._in_a_row = 0
            return
        self._fetcher.forget(url)
        # Or three closed records side by side would stop every run at the same place.
        self._in_a_row += not self._fetcher.fails_again(url)
        # One refusal is a closed record, and may be for good. A run of them is a ban.
        self._fetcher.is_incomplete |= error.is_passing or self._in_a_row == _FAILURES_IN_A_ROW
        if self._in_a_row == _FAILURES_IN_A_ROW:
            message = (
                f"stopped, since {_FAILURES_IN_A_ROW} requests in a row have failed. "
                "Running the same command again resumes the harvest from here."
            )
            raise _Halt(failure(url, error), failure(url, message)) from None


def until_halted(walk: Items) -> Items:
    try:
        yield from walk
    except _Halt as halt:
        yield from halt.remarks


def failure(url: str, cause: object) -> Remark:
    return Remark("error", 0, str(cause), url)


def doubt(url: str, message: str) -> Remark:
    return Remark("warning", 0, message, url)


def too_deep(url: str) -> Remark:
    return failure(
        url,
        f"this unit is {DEEPEST} levels down, so all below it is left out. Give it as a source of its own.",
    )
