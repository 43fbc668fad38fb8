"""How a walk takes failures: one page's is reported and passed, and a run of them ends the walk."""

from collections.abc import Iterator

from episa.sources.harvest.fetching import LARGEST_PAGE, Fetcher, FetchError, Reply
from episa.sources.rows import Remark, Row

Items = Iterator[Row | Remark]

DEEPEST = 100
# A site may give one page of a list twice and then go on. One that does so this often has no more to give.
REPEATS_IN_A_ROW = 3
_FAILURES_IN_A_ROW = 3


class _Halt(Exception):
    def __init__(self, *remarks: Remark) -> None:
        self.remarks = remarks


class Setbacks:
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._in_a_row = 0

    def get(self, url: str) -> Reply:
        """Raises FetchError if the walk may go on without this page."""
        try:
            reply = self._fetcher.get(url, LARGEST_PAGE)
        except FetchError as error:
            if error.ends_harvest:
                raise _Halt(failure(url, error)) from None
            self._in_a_row = self._in_a_row + 1 if error.is_passing else 0
            if self._in_a_row == _FAILURES_IN_A_ROW:
                message = (
                    f"stopped, since {_FAILURES_IN_A_ROW} requests in a row have failed. "
                    "Running the same command again resumes the harvest from here."
                )
                raise _Halt(failure(url, error), failure(url, message)) from None
            raise
        self._in_a_row = 0
        return reply


def until_halted(walk: Items) -> Items:
    try:
        yield from walk
    except _Halt as halt:
        yield from halt.remarks


def failure(url: str, cause: object) -> Remark:
    return Remark("error", 0, str(cause), url)


def too_deep(url: str) -> Remark:
    return failure(
        url,
        f"this unit is {DEEPEST} levels down, so all below it is left out. Give it as a source of its own.",
    )
