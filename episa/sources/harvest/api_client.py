"""The requests of DigitArq's JSON API."""

import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, urlencode

from episa.errors import EpisaError
from episa.sources.decoding import open_text
from episa.sources.harvest.api_replies import Document, error_in, id_of, list_in, unit_in
from episa.sources.harvest.fetching import LARGEST_PAGE, Fetcher, FetchError, Reply
from episa.sources.harvest.hosts import bare
from episa.sources.harvest.replies import TRY_LATER
from episa.sources.harvest.setbacks import REPEATS_IN_A_ROW, Setbacks, doubt
from episa.sources.rows import Remark

# The most that a search gives at once, whatever is asked for.
_PAGE = 10
_CHILD_OPTIONS = "max=200"
_CURE = "Check the address in a browser. If the site has changed, try its OAI-PMH address."


class NoList(EpisaError):
    """The reply has neither a list of units nor an error in it, as may be so for a unit with no children."""


class NotFound(NoList):
    """The reply is a 404."""


class Api:
    def __init__(self, fetcher: Fetcher, site: str) -> None:
        self._fetcher, self._setbacks = fetcher, Setbacks(fetcher)
        self._site = bare(site).partition("?")[0].rstrip("/")
        self._pages_of: dict[str, list[str]] = {}
        # Whether the site has been seen to say "no children" with an empty list.
        self.gives_empty_lists = False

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
        return self._paged(self._children_address(unit), _CHILD_OPTIONS, unit)

    def forget_children(self, unit: str) -> None:
        self._fetcher.forget(f"{self._children_address(unit)}&fromIndex=0&{_CHILD_OPTIONS}")

    def _children_address(self, unit: str) -> str:
        query = urlencode({"down": 1, "childrens": unit}, errors="replace")
        return f"{self._details_address(unit)}?{query}"

    def _details_address(self, unit: str) -> str:
        return f"{self._site}/api/docs/details/{quote(unit, safe='', errors='replace')}"

    def _paged(self, address: str, options: str, unit: str | None) -> Iterator[Document | Remark]:
        seen: set[str] = set()
        offset, repeats, most, total = 0, 0, 0, 0
        while repeats < REPEATS_IN_A_ROW:
            url = f"{address}&fromIndex={offset}&{options}"
            if unit is None:
                self._pages_of.setdefault(address, []).append(url)
            try:
                items, stated = self._list(url, unit)
            except NoList as error:
                if not offset:
                    raise
                if len(seen) < total:
                    self._fetcher.is_incomplete = True
                    self._fetcher.forget(url)
                    cause = f"the list breaks off after {len(seen):,} of {total:,} records: {error}"
                    raise EpisaError(cause) from None
                if not total:
                    yield doubt(url, f"the list may go on after these {len(seen):,} records, but {error}")
                return
            # An empty page may count nothing, whatever the list holds.
            total = stated or total
            new = {id_: item for item in items if (id_ := id_of(item)) and id_ not in seen}
            seen.update(new)
            yield from new.values()
            offset, repeats, most = offset + len(items), 0 if new else repeats + 1, max(most, total)
            # The total can change, so a full page is never taken for the last.
            if not items or (len(items) < _PAGE and len(seen) >= most):
                break
        self.gives_empty_lists |= bool(unit and not offset)
        if len(seen) < total:
            self._fetcher.forget(url)
            message = (
                f"the site counts {total:,} records in this list, but gave {len(seen):,}. "
                "Harvest it again later for the rest."
            )
            yield doubt(address, message)

    def _list(self, url: str, unit: str | None) -> tuple[list[Document], int | None]:
        try:
            listed = list_in(self._json(url), unit)
        except FetchError as error:
            if error.status != 404:
                raise
            raise NotFound(str(error)) from None
        if listed is None:
            if unit is None:
                self._fetcher.forget(url)
            raise NoList(f"the site's reply holds no list of records. {_CURE}")
        return listed

    def _json(self, url: str) -> Any:
        return self._setbacks.get(url, self._parse)

    def _parse(self, reply: Reply) -> Any:
        try:
            with reply.path.open("rb") as binary, open_text(binary, None, hint=reply.charset) as (text, _):
                body = json.loads(text.read(LARGEST_PAGE), parse_float=str, parse_constant=str, strict=False)
        except (EpisaError, ValueError, RecursionError, OSError):
            # It may be cut short, or be a browser check.
            message = f"the reply is not the JSON that DigitArq's API gives. {_CURE}"
            raise FetchError(message, is_passing=True) from None
        if cause := error_in(body):
            raise FetchError(f"the site answered with an error ({cause}). {TRY_LATER}", is_passing=True)
        return body
