"""Fetching a site's pages, and going through the pages of one unit's list of children."""

import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from episa.errors import EpisaError
from episa.records.fields import Aliases
from episa.sources.decoding import open_text
from episa.sources.harvest.fetching import LARGEST_PAGE, Fetcher, Reply
from episa.sources.harvest.replies import too_large
from episa.sources.harvest.setbacks import REPEATS_IN_A_ROW, Setbacks, failure
from episa.sources.pages.absence import FAILURE, LOGIN, why_no_record
from episa.sources.pages.addresses import is_paged, page_key
from episa.sources.pages.children import Lead, find_leads, find_list_pages
from episa.sources.pages.reading import Page
from episa.sources.pages.trees import Unit
from episa.sources.rows import Remark

_MOST_PAGES = 10_000
_BY_SCRIPT = (
    "the list of children goes on in pages that only a browser's scripts can open, and those are left out. "
    "Harvest the site's OAI-PMH address, or ask the archive for an export."
)


class Pages:
    def __init__(self, fetcher: Fetcher, aliases: Aliases, encoding: str | None) -> None:
        self.fetcher, self._aliases, self._encoding = fetcher, aliases, encoding
        self._setbacks = Setbacks(fetcher)

    def fetch(self, url: str) -> Page:
        return self.parse(self._setbacks.get(url))

    def parse(self, reply: Reply) -> Page:
        try:
            with (
                reply.path.open("rb") as binary,
                open_text(binary, self._encoding, hint=reply.charset) as (text, _),
            ):
                html = text.read(LARGEST_PAGE + 1)
        except (OSError, EOFError, UnicodeError, zlib.error):
            self.fetcher.forget(reply.url)
            raise EpisaError(
                "the page is damaged. Check it in a browser, and run the command again."
            ) from None
        except EpisaError:
            raise EpisaError("this is not a web page. Download it, and give the file.") from None
        if len(html) > LARGEST_PAGE:
            raise too_large(LARGEST_PAGE)
        return Page(html, self._aliases, reply.url)


@dataclass(frozen=True)
class Sheet:
    """What one page shows of a list. It is far smaller than the page, so many can be held."""

    url: str
    leads: list[Lead]
    further: list[str]
    goes_on_by_script: bool

    @classmethod
    def of(cls, page: Page, unit: Unit, fetcher: Fetcher, has_first_page: bool) -> "Sheet":
        leads = [lead for lead in find_leads(page, unit) if fetcher.is_on_host(lead.url)]
        links = find_list_pages(page, unit)
        if has_first_page:
            links = [link for link in links if link.names[0] != "1" and not link.says("previous")]
        further = [link.url for link in links if fetcher.is_on_host(link.url)]
        by_script = any(link.url.startswith("javascript:") and "(0)" not in link.url for link in links)
        return cls(page.url, leads, further, bool(leads) and by_script and not further)


def whole_list(first: Sheet, unit: Unit, pages: Pages) -> Iterator[list[Lead] | Remark]:
    """Each page's new leads. A page is fetched only when those before it have been used."""
    visited, found = {page_key(first.url)}, set[str]()
    waiting: deque[tuple[str, int]] = deque()
    sheet: Sheet | None = first
    repeats = 0
    while sheet or waiting:
        if sheet is None:
            url, repeats = waiting.popleft()
            try:
                sheet = Sheet.of(_list_page(url, pages), unit, pages.fetcher, not is_paged(first.url))
            except EpisaError as error:
                yield failure(url, f"a page of the list of children is missing: {error}")
                continue
        new = [lead for lead in sheet.leads if lead.unit not in found]
        found.update(lead.unit for lead in new)
        yield new
        if sheet.goes_on_by_script:
            yield Remark("warning", 0, _BY_SCRIPT, sheet.url)
        repeats = 0 if new or sheet is first else repeats + 1
        further = {page_key(url): url for url in sheet.further if page_key(url) not in visited}
        if further and (len(visited) > _MOST_PAGES or repeats == REPEATS_IN_A_ROW):
            if sheet.leads and not waiting:
                message = (
                    "the list of children seems to have no end, and is left here. Check it in a browser."
                )
                yield Remark("warning", 0, message, sheet.url)
        else:
            visited.update(further)
            waiting.extend((url, repeats) for url in further.values())
        sheet = None


def _list_page(url: str, pages: Pages) -> Page:
    page = pages.fetch(url)
    if (
        not page.entries
        and (cause := why_no_record(page.layout)) in (LOGIN, FAILURE)
        and not any(link.unit for link in page.links)
    ):
        pages.fetcher.forget(url)
        raise EpisaError(cause)
    return page
