"""The requests of DigitArq's JSON API."""

import json
import zlib
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, urlencode

from episa.errors import EpisaError
from episa.sources.decoding import open_text
from episa.sources.harvest.api_replies import Document, id_of, list_in, unit_in
from episa.sources.harvest.fetching import LARGEST_PAGE, Fetcher
from episa.sources.harvest.hosts import bare
from episa.sources.harvest.setbacks import REPEATS_IN_A_ROW, Setbacks
from episa.sources.rows import Remark

# The most that a search gives at once, whatever is asked for.
_PAGE = 10
_CURE = "Check the address in a browser. If the site has changed, try its OAI-PMH address."


class NoList(EpisaError):
    """The reply is JSON, with no list of units in it."""


class Api:
    def __init__(self, fetcher: Fetcher, site: str) -> None:
        self._fetcher, self._setbacks = fetcher, Setbacks(fetcher)
        self._site = bare(site).partition("?")[0].rstrip("/")
        self._pages_of: dict[str, list[str]] = {}

    def page_address(self, unit: str) -> str:
        return f"{self._site}/documentDetails/{quote(unit, safe='', errors='replace')}"

    def search_address(self, query: str) -> str:
        return f"{self._site}/api/docs/search?{urlencode({'query': query}, errors='replace')}"

    def details(self, unit: str) -> Document:
        url = self._details_address(unit)
        if (document := unit_in(self._json(url))) is None:
            self._fetcher.forget(url)
            raise EpisaError(f"the site's reply holds no record. {_CURE}")
        return document

    def search(self, query: str) -> Iterator[Document | Remark]:
        """In the order of reference codes, the only one that holds from page to page."""
        return self._paged(self.search_address(query), f"max={_PAGE}&sortField=reference_code", None)

    def forget_search(self, query: str) -> None:
        """What a search did not find may be there next time."""
        for url in self._pages_of.pop(self.search_address(query), ()):
            self._fetcher.forget(url)

    def children(self, unit: str) -> Iterator[Document | Remark]:
        query = urlencode({"down": 1, "childrens": unit}, errors="replace")
        return self._paged(f"{self._details_address(unit)}?{query}", "max=200", unit)

    def _details_address(self, unit: str) -> str:
        return f"{self._site}/api/docs/details/{quote(unit, safe='', errors='replace')}"

    def _paged(self, address: str, options: str, unit: str | None) -> Iterator[Document | Remark]:
        seen: set[str] = set()
        offset, repeats, most = 0, 0, 0
        while repeats < REPEATS_IN_A_ROW:
            url = f"{address}&fromIndex={offset}&{options}"
            if unit is None:
                self._pages_of.setdefault(address, []).append(url)
            if (listed := list_in(self._json(url), unit)) is None:
                if unit is None:
                    self._fetcher.forget(url)
                raise NoList(f"the site's reply holds no list of records. {_CURE}")
            items, total = listed
            new = {id_: item for item in items if (id_ := id_of(item)) and id_ not in seen}
            seen.update(new)
            yield from new.values()
            offset, repeats, most = offset + len(items), 0 if new else repeats + 1, max(most, total or 0)
            # The total can change, so a full page is never taken for the last.
            if not items or (len(items) < _PAGE and len(seen) >= most):
                break
        if total and len(seen) < total:
            message = (
                f"the site counts {total:,} records in this list, but gave {len(seen):,}. "
                "Harvest it again later for the rest."
            )
            yield Remark("warning", 0, message, address)

    def _json(self, url: str) -> Any:
        reply = self._setbacks.get(url)
        try:
            with reply.path.open("rb") as binary, open_text(binary, None, hint=reply.charset) as (text, _):
                return json.loads(text.read(LARGEST_PAGE), parse_float=str, parse_constant=str, strict=False)
        except (EpisaError, ValueError, RecursionError, OSError, EOFError, zlib.error):
            self._fetcher.forget(url)
            raise EpisaError(f"the reply is not the JSON that DigitArq's API gives. {_CURE}") from None
