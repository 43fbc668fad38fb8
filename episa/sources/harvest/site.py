"""Walking down a site of record pages, from one unit through all below it."""

from collections import Counter
from dataclasses import dataclass

from episa.errors import EpisaError
from episa.records.fields import Aliases
from episa.sources.harvest.codes import codes_above, is_under, plain_code
from episa.sources.harvest.fetching import Fetcher, Reply
from episa.sources.harvest.listings import Pages, Sheet, whole_list
from episa.sources.harvest.setbacks import DEEPEST, Items, failure, too_deep, until_halted
from episa.sources.pages.addresses import is_paged, record_id
from episa.sources.pages.children import Lead
from episa.sources.pages.reading import Page, placed
from episa.sources.pages.trees import Unit
from episa.sources.rows import Remark, Row

# How many units may wait for a likelier parent to turn up, and so how far the walk fetches ahead.
_MOST_WAITING = 10


@dataclass(frozen=True)
class _Found:
    """A record as read, with the unit whose list led to it."""

    unit: Unit
    values: list[tuple[str, str]]
    sheet: Sheet
    stated_parent: str | None
    lister: str | None


def walk_site(fetcher: Fetcher, first: Reply, aliases: Aliases, encoding: str | None) -> Items:
    """The record at `first` and all below it, parents first, fetched only as they are asked for."""
    return until_halted(_Walk(Pages(fetcher, aliases, encoding)).start(first))


class _Walk:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._top_code: str | None = None
        # Units are known by ID; the first by its code if it has none.
        self._parents: dict[str | None, str | None] = {}
        self._by_code: dict[str, str | None] = {}
        self._codes: dict[str | None, str] = {}
        self._contents: set[int] = set()
        self._refused: set[str] = set()
        # Refused units that say nothing of the rest of their list: those above the top, or that failed.
        self._passed: set[str] = set()
        self._around_top: set[str | None] = set()
        self._promised: Counter[str] = Counter()
        self._waiting: dict[str | None, _Found] = {}

    def start(self, first: Reply) -> Items:
        try:
            page = self._pages.first(first)
            top = self._read(page, page.id, None)
        except EpisaError as error:
            yield failure(first.url, error)
            return
        self._top_code = top.unit.code
        self._around_top = {link.unit for link in page.links if link.is_above_record or link.cue}
        self._around_top -= {lead.unit for lead in top.sheet.leads}
        yield from self._descend(top, top.stated_parent, 0)
        while self._waiting:
            yield from self._release(1)

    def _read(self, page: Page, unit_id: str | None, lister: str | None) -> _Found:
        unit = Unit(record_id(page.url) or unit_id, page.code, page.title)
        sheet = Sheet.of(
            page, unit, self._pages.fetcher, not is_paged(page.url), "unit" if self._parents else "top"
        )
        return _Found(unit, page.values, sheet, page.parent, lister)

    def _descend(self, found: _Found, parent: str | None, depth: int) -> Items:
        unit, url = found.unit, found.sheet.url
        key = unit.id or unit.code
        self._parents[key] = parent if depth else None
        self._waiting.pop(key, None)
        if unit.code:
            # Without a code, two units that read alike may still be two.
            if (content := hash(tuple(found.values))) in self._contents:
                return
            self._contents.add(content)
            self._codes[key] = unit.code
            self._by_code.setdefault(plain_code(unit.code), key)
        yield Row(0, placed(found.values, unit.id, parent, url), source=url)
        if depth == DEEPEST:
            yield too_deep(url)
            return
        for leads in whole_list(found.sheet, unit, self._pages):
            if isinstance(leads, Remark):
                yield leads
            else:
                yield from self._follow_all(leads, key, depth + 1)

    def _follow_all(self, leads: list[Lead], lister: str | None, depth: int) -> Items:
        # A unit that a list further up has yet to come to is that list's, unless its code says otherwise.
        promised = {lead.unit for lead in leads if lead.standing != "try" and not lead.above}
        self._promised.update(promised)
        ended: set[int] = set()
        for lead in leads:
            if lead.standing == "try" and lead.run in ended:
                continue
            is_new = lead.unit not in self._parents and lead.unit not in self._refused
            if is_new and (lead.standing == "listed" or lead.unit not in self._around_top):
                is_disputed = self._promised[lead.unit] > (lead.unit in promised)
                yield from self._follow(lead, lead.above or lister, is_disputed, depth)
            # A list may open with the units above, but one from elsewhere ends any run of children.
            if lead.standing == "try" and not any(
                lead.unit in met for met in (self._parents, self._waiting, self._passed)
            ):
                ended.add(lead.run)
        self._promised.subtract(promised)

    def _follow(self, lead: Lead, lister: str | None, is_disputed: bool, depth: int) -> Items:
        try:
            found = self._read(self._pages.record(lead.url), lead.unit, lister)
        except EpisaError as error:
            self._refused.add(lead.unit)
            self._passed.add(lead.unit)
            yield failure(lead.url, error)
            return
        code = found.unit.code
        if found.unit.id in self._parents:
            return
        if found.stated_parent == lister and lead.standing == "listed":
            yield from self._descend(found, lister, depth)
        elif not (code and self._top_code):
            if not is_disputed and lead.standing != "try":
                yield from self._place_or_wait(found, found.stated_parent in (None, lister), depth)
        elif is_under(code, self._top_code):
            nearest = [self._by_code.get(upper) for upper in codes_above(code)[:1]]
            is_below = is_under(code, self._codes.get(lister))
            if is_below or (lead.standing == "listed" and not is_disputed):
                is_sure = nearest == [lister] or lead.above in self._refused
                yield from self._place_or_wait(found, is_sure, depth)
        else:
            self._refused.add(lead.unit)
            if is_under(self._top_code, code):
                self._passed.add(lead.unit)
            if lead.standing == "listed" and not is_under(self._top_code, code) and code != self._top_code:
                message = (
                    f"this is listed as a child, but its code, {code}, is not under {self._top_code}, "
                    "so it is left out. To have it, give its address as a source."
                )
                yield Remark("warning", 0, message, lead.url)

    def _place_or_wait(self, found: _Found, is_sure: bool, depth: int) -> Items:
        if is_sure:
            yield from self._descend(found, found.lister, depth)
            return
        self._waiting[found.unit.id] = found
        if len(self._waiting) > _MOST_WAITING:
            yield from self._release(depth)

    def _release(self, depth: int) -> Items:
        """Gives the highest waiting unit the best parent that is known by now."""
        found = min(self._waiting.values(), key=lambda waiting: len(codes_above(waiting.unit.code or "")))
        uppers = filter(None, map(self._by_code.get, codes_above(found.unit.code or "")))
        parent = found.stated_parent if found.stated_parent in self._parents else None
        if parent is None:
            by_code = next(uppers, None)
            parent = found.lister if self._is_at_or_above(by_code, found.lister) else by_code
        yield from self._descend(found, parent, depth)

    def _is_at_or_above(self, upper: str | None, unit: str | None) -> bool:
        for _ in range(DEEPEST):
            if unit in (None, upper):
                break
            unit = self._parents.get(unit)
        return unit == upper
