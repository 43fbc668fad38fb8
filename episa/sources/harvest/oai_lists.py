"""One ListRecords list, followed through its resumption tokens to the end."""

import html
import io
import re
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import IO

from episa.records.deliveries import Delivery
from episa.sources.decoding import open_text
from episa.sources.harvest.fetching import Fetcher, FetchError
from episa.sources.options import Reading
from episa.sources.rows import Found, Reads, Remark, Row, Unrecognised
from episa.sources.xml.documents import XmlDocument
from episa.sources.xml.oai import Envelope

_TRIES = 2
# How many pages in a row may bring nothing new: with a token that came before, and with new ones.
_MOST_REPEATS = 3
_MOST_BARREN = 50
_TOKEN = re.compile(rb"resumptionToken[^<>]*>\s*([^<\s][^<]*)</")
_RUN_AGAIN = "Run it again later, and it goes on from here."

Read = Row | Remark | Delivery | Found


class RecordList:
    """`seen` holds the records already given, which a repeated page or a new start brings again."""

    def __init__(
        self,
        fetcher: Fetcher,
        address_for: Callable[[dict[str, str]], str],
        endpoint: str,
        reading: Reading,
        seen: set[int],
    ) -> None:
        self._fetcher, self._address_for, self._endpoint = fetcher, address_for, endpoint
        self._reading, self._seen = reading, seen
        self._has_gaps = False
        self.is_whole = self.is_empty = False
        # When the list was first asked for, by the repository's clock.
        self.date = ""
        # The error reply that ended it.
        self.refusal: Envelope | None = None

    def read(self, arguments: dict[str, str]) -> Reads:
        first = address = self._address_for({"verb": "ListRecords", **arguments})
        asked: set[str] = set()
        barren, to_read_again, seen_at_expiry = 0, 0, -1
        while True:
            if address in asked:
                self._fetcher.forget(address)
            asked.add(address)
            before = len(self._seen)
            envelope, token = yield from self._page(address)
            self.date = self.date or (envelope.date if envelope else "")
            if envelope and envelope.has_error("badResumptionToken") and address != first:
                # Records come in no order that could be relied on, so the only sure way on is from the start.
                for stale in asked:
                    self._fetcher.forget(stale)
                if len(self._seen) == seen_at_expiry:
                    yield self._stop(
                        "the repository's tokens expire before the list ends. Harvest a --set at a time."
                    )
                    return
                self._reading.harvester.notify(
                    f"{self._endpoint}: the token has expired, so the list starts again"
                )
                seen_at_expiry, to_read_again = len(self._seen), len(asked)
                address, asked, barren = first, set(), 0
                continue
            if envelope and envelope.failure:
                self._fetcher.forget(address)
                self._fetcher.is_incomplete |= address != first
                self.refusal = envelope
                return
            if not token:
                self.is_whole = not self._has_gaps
                self.is_empty = self.is_whole and address == first and not self._seen
                return
            if address == first and envelope and envelope.list_size and not to_read_again:
                self._reading.harvester.expect(envelope.list_size)
            address = self._address_for({"verb": "ListRecords", "resumptionToken": token})
            barren = 0 if len(self._seen) > before else barren + 1
            if barren > to_read_again + (_MOST_REPEATS if address in asked else _MOST_BARREN):
                size = envelope.list_size if envelope else None
                self.is_whole = size is not None and len(self._seen) >= size and not self._has_gaps
                message = "the list goes round and brings nothing new, so it is ended here."
                yield Remark("warning" if size is None or self.is_whole else "error", 0, message)
                return

    def _stop(self, message: str) -> Remark:
        self._fetcher.is_incomplete = self._has_gaps = True
        return Remark("error", 0, message)

    def _page(self, address: str) -> Generator[Read, None, tuple[Envelope | None, str]]:
        """The page's envelope, or None if it is broken, and its token if that can still be found."""
        for _ in range(_TRIES):
            opened, charset = self._open(address)
            with opened as body:
                envelope, fault = yield from self._records(body, charset, address)
                if envelope:
                    return envelope, envelope.token
                body.seek(max(body.seek(0, io.SEEK_END) - 10_000, 0))
                found = _TOKEN.search(body.read())
            self._fetcher.forget(address)
        yield replace(self._stop(fault.message), line=fault.line, column=fault.column, source=address)
        return None, html.unescape(found[1].decode(errors="replace").strip()) if found else ""

    def _open(self, address: str) -> tuple[IO[bytes], str | None]:
        try:
            reply = self._fetcher.get(address)
        except FetchError as error:
            # Some repositories send their error replies with an error status.
            if error.is_passing or b"OAI-PMH" not in error.body:
                self._fetcher.is_incomplete = True
                self._fetcher.forget(address)
                raise
            return io.BytesIO(error.body), None
        return reply.path.open("rb"), reply.charset

    def _records(
        self, body: IO[bytes], charset: str | None, address: str
    ) -> Generator[Read, None, tuple[Envelope | None, Remark]]:
        fault = Remark("error", 0, f"this reply is not OAI-PMH. {_RUN_AGAIN}")
        with open_text(body, self._reading.encoding, charset) as (text, _):
            document = XmlDocument(text, self._reading.aliases, self._endpoint, self._seen)
            try:
                for read in document:
                    if isinstance(read, Row | Delivery):
                        # A page's own address has a token in it, and means nothing later.
                        yield replace(read, line=0)
                    elif isinstance(read, Found):
                        yield read
                    elif read.column:
                        fault = read
                    elif read.line:
                        yield replace(read, source=address)
            except Unrecognised:
                pass
        return document.envelope, fault
