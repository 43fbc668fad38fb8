"""Walking down the present DigitArq site, through its JSON API."""

import re
from itertools import islice

from episa.errors import EpisaError
from episa.records.fields import Aliases
from episa.sources.harvest.api_client import Api, NoList, NotFound
from episa.sources.harvest.api_replies import Document, code_of, has_children, id_of, is_childless, parent_of
from episa.sources.harvest.codes import codes_above, is_under, plain_code
from episa.sources.harvest.fetching import Fetcher
from episa.sources.harvest.setbacks import DEEPEST, Items, doubt, failure, too_deep, until_halted
from episa.sources.json_records import flatten
from episa.sources.pages.reading import placed
from episa.sources.rows import Remark, Row

_DOCUMENT = re.compile(r"(?:[/#]documentDetails|/api/docs/details)/([\w-]+)", re.IGNORECASE)
_SEARCHED_FOR_A_CODE = 1000
_NONE_LISTED = "the site says that this unit has children, but lists none. Harvest it again later."
_NOT_FOUND = "the site answered 404 for this unit's children, so any are left out. Harvest it again later."


def document_id(url: str) -> str | None:
    found = _DOCUMENT.search(url)
    return found[1] if found else None


def walk_api(
    fetcher: Fetcher, site: str, aliases: Aliases, *, document: str | None = None, code: str | None = None
) -> Items:
    """The unit with this ID or reference code and all below it, parents first, fetched only as needed."""
    walk = _Walk(fetcher, Api(fetcher, site), aliases)
    return until_halted(walk.from_document(document) if document else walk.from_code(code or ""))


class _Walk:
    def __init__(self, fetcher: Fetcher, api: Api, aliases: Aliases) -> None:
        self._fetcher, self._api, self._aliases = fetcher, api, aliases
        self._seen: set[str] = set()
        self._by_code: dict[str, str] = {}
        self._not_found: list[str] = []

    def from_code(self, code: str) -> Items:
        address = self._api.search_address(code.strip())
        try:
            hits = islice(self._api.search(code.strip()), _SEARCHED_FOR_A_CODE)
            units = (hit for hit in hits if isinstance(hit, dict))
            unit = next(
                (id_of(hit) for hit in units if plain_code(code_of(hit) or "") == plain_code(code)), None
            )
        except EpisaError as error:
            yield failure(address, error)
            return
        if unit:
            yield from self.from_document(unit)
        else:
            self._api.forget_search(code.strip())
            cure = "Check it, or give the unit's /documentDetails/ address."
            yield failure(
                address, f"the site's search finds no unit with the reference code '{code}'. {cure}"
            )

    def from_document(self, unit: str) -> Items:
        document = self._details(unit)
        if isinstance(document, Remark):
            yield document
            return
        unit = id_of(document) or unit
        yield self._row(unit, document, parent_of(document))
        if is_childless(document):
            return
        code, was_incomplete = code_of(document), self._fetcher.is_incomplete
        try:
            yield from self._children(unit, code, 1)
            trouble = None
        except EpisaError as error:
            trouble = error
        yield from self._doubts()
        if trouble and not code:
            yield failure(self._api.page_address(unit), f"its children could not be listed: {trouble}")
        elif code and (trouble or len(self._seen) == 1):
            # The request for children is unconfirmed, so even an empty list is not taken on trust.
            if len(self._seen) == 1:
                self._fetcher.is_incomplete = was_incomplete
            else:
                message = f"its other children are sought by their codes, which may miss some: {trouble}"
                yield doubt(self._api.page_address(unit), message)
            yield from self._by_search(unit, code)
        if len(self._seen) == 1 and has_children(document):
            yield doubt(self._api.page_address(unit), _NONE_LISTED)

    def _children(self, unit: str, code: str | None, depth: int) -> Items:
        for item in self._api.children(unit):
            if isinstance(item, Remark):
                yield item
            elif (child := id_of(item)) and child not in self._seen and _may_be_below(item, unit, code):
                document = self._details(child)
                if isinstance(document, Remark):
                    yield document
                elif _may_be_below(document, unit, code):
                    yield self._row(child, document, self._parent(document, unit, code))
                    yield from self._below(child, document, depth)

    def _below(self, unit: str, document: Document, depth: int) -> Items:
        address, seen = self._api.page_address(unit), len(self._seen)
        try:
            if depth == DEEPEST:
                yield too_deep(address)
            elif not is_childless(document):
                yield from self._children(unit, code_of(document), depth + 1)
                if has_children(document) and len(self._seen) == seen:
                    yield doubt(address, _NONE_LISTED)
        except EpisaError as error:
            # The request has worked for the unit above, so no list is a way of saying that there are none.
            if not isinstance(error, NoList) or has_children(document):
                if isinstance(error, NoList):
                    self._api.forget_children(unit)
                    self._fetcher.is_incomplete = True
                yield failure(address, f"its children could not be listed: {error}")
            elif isinstance(error, NotFound):
                self._not_found.append(unit)

    def _doubts(self) -> Items:
        """A 404 does not mean "no children" on a site that has another way to say so."""
        for unit in self._not_found if self._api.gives_empty_lists else ():
            self._api.forget_children(unit)
            yield doubt(self._api.page_address(unit), _NOT_FOUND)

    def _by_search(self, top: str, code: str) -> Items:
        try:
            for hit in self._api.search(code):
                if isinstance(hit, Remark):
                    yield hit
                elif (unit := id_of(hit)) and unit not in self._seen and is_under(code_of(hit), code):
                    yield from self._found(unit, code_of(hit) or "", top, code)
        except EpisaError as error:
            yield failure(
                self._api.search_address(code), f"the units below {code} could not be listed: {error}"
            )

    def _found(self, unit: str, code: str, top: str, top_code: str) -> Items:
        document = self._details(unit)
        if isinstance(document, Remark):
            # Its children are still its own.
            self._by_code.setdefault(plain_code(code), unit)
            yield document
        # `PT/A-B` may be under `PT/A` or beside it, and only its parent can tell.
        elif plain_code(top_code) in codes_above(code) or parent_of(document) in self._seen:
            yield self._row(unit, document, self._parent(document, top, top_code))

    def _details(self, unit: str) -> Document | Remark:
        self._seen.add(unit)
        try:
            return self._api.details(unit)
        except EpisaError as error:
            return failure(self._api.page_address(unit), error)

    def _parent(self, document: Document, lister: str, lister_code: str | None) -> str:
        uppers = (upper for upper in codes_above(code_of(document) or "") if is_under(upper, lister_code))
        return parent_of(document) or next(filter(None, map(self._by_code.get, uppers)), lister)

    def _row(self, unit: str, document: Document, parent: str | None) -> Row | Remark:
        address = self._api.page_address(unit)
        if code := code_of(document):
            self._by_code.setdefault(plain_code(code), unit)
        try:
            values = [pair for key, value in document.items() for pair in flatten(key, value, self._aliases)]
        except RecursionError:
            return failure(address, "this record nests too deep to be read. Tell the archive.")
        return Row(0, placed(values, unit, parent, address), source=address)


def _may_be_below(document: Document, unit: str, code: str | None) -> bool:
    """A reply may show the units above and beside this one too."""
    own_code, parent = code_of(document), parent_of(document)
    if parent == unit or is_under(own_code, code):
        return True
    return parent is None and not (own_code and code)
