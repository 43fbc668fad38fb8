"""What a request comes to: a reply, or an error in words that a user can act on."""

from dataclasses import dataclass
from http.client import responses
from pathlib import Path

from episa.errors import EpisaError

MEGABYTE = 1 << 20
LARGEST_REPLY = 256 * MEGABYTE
# For a reply that is parsed whole, in memory: a page of HTML or of JSON.
LARGEST_PAGE = 16 * MEGABYTE
ERROR_BODY = 64 << 10

TRY_LATER = "Run the same command later; it goes on from where it stopped."
_CURES = {
    401: "It needs a user name and a password, or did not accept these. Put them before the host: "
    "https://NAME:PASSWORD@HOST/.",
    403: "Ask the archive for access, or for an export.",
    407: "Check the proxy's settings.",
    429: f"{TRY_LATER} A longer --delay may help.",
}


@dataclass(frozen=True)
class Reply:
    """`url` is where redirects led, and `path` holds the body."""

    url: str
    path: Path
    content_type: str
    charset: str | None


class FetchError(EpisaError):
    """`is_passing` if it is worth trying later. `body` is the start of an HTTP error's own text."""

    # Whether no further request of this run can succeed.
    ends_harvest = False

    def __init__(
        self, message: str, status: int | None = None, is_passing: bool = False, body: bytes = b""
    ) -> None:
        super().__init__(message)
        self.status, self.is_passing, self.body = status, is_passing, body

    @property
    def is_refusal(self) -> bool:
        """Whether the site is up, and could make nothing of this one request."""
        return self.status in (400, 404, 405, 422, 500, 501)


def is_passing_status(status: int) -> bool:
    return status in (408, 429) or status >= 500


def status_error(status: int, body: bytes) -> FetchError:
    is_passing = is_passing_status(status)
    cure = _CURES.get(status, TRY_LATER if is_passing else "Check the address in a browser.")
    answer = f"{status} {responses.get(status, '')}".strip()
    return FetchError(f"the site answered {answer}. {cure}", status, is_passing, body)


def too_large(limit: int) -> FetchError:
    size = f"{limit // MEGABYTE} MB" if limit >= MEGABYTE else f"{limit:,} bytes"
    return FetchError(f"the reply is larger than the limit of {size}. Download it, and give the file.")
