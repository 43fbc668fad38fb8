"""Fetching a site's pages, and going through the pages of one unit's list of children."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from episa.errors import EpisaError
from episa.records.fields import Aliases
from episa.sources.decoding import open_text
from episa.sources.harvest.fetching import LARGEST_PAGE, Fetcher, FetchError, Reply
from episa.sources.harvest.replies import TRY_LATER, too_large
from episa.sources.harvest.setbacks import REPEATS_IN_A_ROW, Setbacks, doubt, failure
from episa.sources.pages.absence import BLANK, CHECK, FAILURE, LOGIN, SHELL, why_no_record
from episa.sources.pages.addresses import is_paged, page_key
from episa.sources.pages.children import Lead, find_leads, find_list_pages
from episa.sources.pages.endings import CUT_SHORT
from episa.sources.pages.gaps import goes_on_by_script, has_caption_for_children, says_none, shows_children
from episa.sources.pages.reading import Page
from episa.sources.pages.trees import Unit
from episa.sources.rows import Remark

_MOST_PAGES = 10_000
_CURE = "Harvest the site's OAI-PMH address, or ask the archive for an export."
_BY_SCRIPT = (
    "the list of children goes on in pages that only a browser's scripts or forms can open, "
    f"and those are left out. {_CURE}"
)
_NO_LEADS = f"this page has a heading for children, but no link to any that can be followed. {_CURE}"
_NO_LIST = "this should be a page of the list of children, but shows none. Check it in a browser."

# The page that the walk starts from, that of a unit below it, or a further page of a list.
Role = Literal["top", "unit", "list"]


class Pages:
    def __init__(self, fetcher: Fetcher, aliases: Aliases, encoding: str | None) -> None:
        self.fetcher, self._aliases, self._encoding = fetcher, aliases, encoding
        self._setbacks = Setbacks(fetcher)
        self._site_closes_pages = False

    def first(self, reply: Reply) -> Page:
        try:
            return self._record(reply)
        except FetchError as error:
            self.fetcher.is_incomplete |= error.is_passing
            raise

    def record(self, url: str) -> Page:
        return self._setbacks.get(url, self._record)

    def list_page(self, url: str, unit: Unit) -> Page:
        return self._setbacks.get(url, lambda reply: self._list_page(reply, unit))

    def _record(self, reply: Reply) -> Page:
        page = self._whole(reply)
        if not page.entries:
            self.fetcher.forget(page.url)
            cause = why_no_record(page.layout)
            # The other causes may be for good, and an unfinished harvest never sees the site's changes.
            raise FetchError(cause, is_passing=cause in (CHECK, BLANK))
        return page

    def _list_page(self, reply: Reply, unit: Unit) -> Page:
        page = self._whole(reply)
        if page.entries or find_leads(page, unit) or says_none(page):
            return page
        cause = why_no_record(page.layout)
        if cause in (LOGIN, FAILURE, CHECK, BLANK) or (cause == SHELL and not _is_a_list(page)):
            self.fetcher.forget(page.url)
            raise FetchError(cause, is_passing=cause != LOGIN)
        return page

    def _whole(self, reply: Reply) -> Page:
        page = self._parse(reply)
        if self._is_cut(page):
            self.fetcher.forget(reply.url)
            page = self._parse(self.fetcher.get(reply.url, LARGEST_PAGE))
            if self._is_cut(page):
                self.fetcher.forget(reply.url)
                raise FetchError(f"the page stops short, so it is left out. {TRY_LATER}", is_passing=True)
        self._site_closes_pages |= page.ending == "closed"
        return page

    def _is_cut(self, page: Page) -> bool:
        return page.ending == "cut" or (page.ending == "open" and self._site_closes_pages)

    def _parse(self, reply: Reply) -> Page:
        try:
            with (
                reply.path.open("rb") as binary,
                open_text(binary, self._encoding, hint=reply.charset) as (text, _),
            ):
                html = text.read(LARGEST_PAGE + 1)
        except (OSError, UnicodeError):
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
    # Why some of the list may be missing.
    doubts: list[str]

    @classmethod
    def of(cls, page: Page, unit: Unit, fetcher: Fetcher, has_first_page: bool, role: Role) -> "Sheet":
        leads = [lead for lead in find_leads(page, unit) if fetcher.is_on_host(lead.url)]
        links = find_list_pages(page, unit)
        if has_first_page:
            links = [link for link in links if link.names[0] != "1" and not link.says("previous")]
        further = [link.url for link in links if fetcher.is_on_host(link.url)]
        onward = [url for url in further if page_key(url) != page_key(page.url)]
        doubts = [f"{CUT_SHORT} Check it in a browser."] if page.ending == "open" else []
        if not onward and goes_on_by_script(links, bool(leads), is_first=role != "list"):
            doubts.append(_BY_SCRIPT)
        elif not (leads or onward) and shows_children(page, or_may_load_them=role == "top"):
            doubts.append(_NO_LEADS)
        elif role == "list" and not (leads or says_none(page) or _is_a_list(page)):
            fetcher.forget(page.url)
            doubts.append(_NO_LIST)
        return cls(page.url, leads, further, doubts)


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
                page = pages.list_page(url, unit)
                sheet = Sheet.of(page, unit, pages.fetcher, not is_paged(first.url), "list")
            except EpisaError as error:
                yield failure(url, f"a page of the list of children is missing: {error}")
                continue
        new = [lead for lead in sheet.leads if lead.unit not in found]
        found.update(lead.unit for lead in new)
        yield new
        for message in sheet.doubts:
            yield doubt(sheet.url, message)
        repeats = 0 if new or sheet is first else repeats + 1
        further = {page_key(url): url for url in sheet.further if page_key(url) not in visited}
        if further and (len(visited) > _MOST_PAGES or repeats == REPEATS_IN_A_ROW):
            if sheet.leads and not waiting:
                message = (
                    "the list of children seems to have no end, and is left here. Check it in a browser."
                )
                yield doubt(sheet.url, message)
        else:
            visited.update(further)
            waiting.extend((url, repeats) for url in further.values())
        sheet = None


def _is_a_list(page: Page) -> bool:
    """With no child on it, a page past the list's end still has its pager, and an empty list its caption."""
    pagers = (link for link in page.links if link.says("previous", "next") or link.names[0].isdigit())
    is_bare = has_caption_for_children(page) and not is_paged(page.url)
    return is_bare or any(is_paged(link.url) or link.says("previous") for link in pagers)
