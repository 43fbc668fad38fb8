"""What a site's robots.txt allows, by RFC 9309."""

import time
from collections.abc import Callable
from urllib.parse import urljoin

from protego import Protego

from episa.sources.harvest.cache import DAY
from episa.sources.harvest.manners import LONGEST_WAIT, PRODUCT
from episa.sources.harvest.replies import FetchError, Reply

_READ_AT_MOST = 512 << 10
_ASK = "Ask the archive for permission, or for an export."


class Disallowed(FetchError):
    """robots.txt forbids it."""


class Robots:
    """`fetch` gives the reply to a robots.txt, or None if the site has none."""

    def __init__(self, fetch: Callable[[str], Reply | None]) -> None:
        self._fetch = fetch
        self._rules: dict[str, tuple[Protego, float]] = {}

    def admit(self, url: str) -> float:
        """The delay that the site asks for before this address is fetched, if it may be."""
        rules = self._rules_at(robots_address(url))
        if not rules.can_fetch(url, PRODUCT):
            raise Disallowed(f"the site's robots.txt does not allow fetching this. {_ASK}")
        delay = rules.crawl_delay(PRODUCT) or 0
        if delay > LONGEST_WAIT:
            raise Disallowed(f"the site's robots.txt asks for {delay:g} s between requests. {_ASK}")
        return delay

    def _rules_at(self, address: str) -> Protego:
        if address not in self._rules or time.time() - self._rules[address][1] > DAY:
            text = b""
            if reply := self._fetch(address):
                with reply.path.open("rb") as file:
                    # Half a rule would say something else than the whole.
                    text = file.read(_READ_AT_MOST) + file.readline(_READ_AT_MOST)
            self._rules[address] = Protego.parse(text.decode("utf-8-sig", "replace")), time.time()
        return self._rules[address][0]


def robots_address(url: str) -> str:
    return urljoin(url, "/robots.txt")
