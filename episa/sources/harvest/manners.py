"""How a harvest behaves towards a site, and what it calls itself."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from episa.errors import EpisaError

PRODUCT = "episa"
# A site that asks for a longer wait is left, and the user is told when to come back.
LONGEST_WAIT = 600


@dataclass(frozen=True)
class Manners:
    """Times are in seconds. `backoff` is the wait before the first retry, and doubles with each."""

    delay: float = 0.5
    timeout: float = 30
    retries: int = 5
    backoff: float = 0.5
    cache: Path | None = None
    contact: str | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.delay < math.inf and 0 <= self.backoff < math.inf and self.retries >= 0):
            raise EpisaError("The delay, the back-off and the retries must each be a number, 0 or more.")
        if not 0 < self.timeout < math.inf:
            raise EpisaError("The time-out must be a number of seconds, more than 0.")

    @property
    def cache_folder(self) -> Path:
        if chosen := self.cache or os.environ.get("EPISA_CACHE"):
            return Path(chosen).expanduser()
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", PRODUCT)

    @property
    def user_agent(self) -> str:
        # Every command that reads a source loads this module, and few of them fetch.
        from importlib.metadata import version

        contact = " ".join((self.contact or "").split())[:200]
        contact = re.sub(r"[^ -~]|[()\\]", lambda mark: quote(mark[0], errors="replace"), contact)
        about = "; ".join(filter(None, ["harvester of archival descriptions", contact]))
        return f"{PRODUCT}/{version(PRODUCT)} ({about})"
