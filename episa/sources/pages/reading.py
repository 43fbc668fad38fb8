"""One page, live or saved, into a record."""

from collections.abc import Iterator
from typing import TextIO

from episa.records.fields import Aliases
from episa.sources.harvest.hosts import site_of
from episa.sources.harvest.replies import LARGEST_PAGE, MEGABYTE
from episa.sources.pages.absence import why_no_record
from episa.sources.pages.addresses import lasting, own_address, record_id
from episa.sources.pages.endings import CUT_SHORT, ending_of
from episa.sources.pages.entries import find_entries
from episa.sources.pages.labels import Labels, label_text
from episa.sources.pages.layout import lay_out
from episa.sources.pages.links import find_cues, find_links, find_parent
from episa.sources.pages.nodes import Node
from episa.sources.pages.titles import find_title
from episa.sources.pages.values import exported
from episa.sources.rows import Remark, Row


class Page:
    """`url` is where it was fetched from. Without one, the page's own word is taken."""

    def __init__(self, html: str, aliases: Aliases, url: str = "") -> None:
        self.layout = lay_out(html)
        self.ending = ending_of(html)
        self.url = url or own_address(self.layout)
        self.id = record_id(self.url) or record_id(own_address(self.layout))
        labels = Labels(self.layout, aliases)
        self.entries = find_entries(labels)
        self.cues = find_cues(self.layout, self.entries)
        self.links = find_links(self.layout, self.entries, self.cues, self.url)
        self.parent = find_parent(self.links, self.id)
        self.values = [
            pair
            for entry in self.entries
            for pair in exported(aliases.name(label_text(entry.label)), entry.text)
        ]
        self.code = aliases.gather(self.values).get("Reference code", [None])[0]
        self.title = dict(self.values).get("Title")
        if self.entries and not self.title:
            self.title = find_title(labels, self.entries, self.id)
            self.values += [("Title", self.title)] if self.title else []

    def has_fields_in(self, node: Node) -> bool:
        return any(
            node.start < entry.value[-1].end and entry.label.start < node.end for entry in self.entries
        )


def placed(
    values: list[tuple[str, str]], unit: str | None, parent: str | None, url: str
) -> list[tuple[str, str]]:
    """With ID, Parent and Source URL. What the source itself shows under those names is kept beside them."""
    place = {"ID": unit, "Parent": parent, "Source URL": lasting(url) if site_of(url) else None}
    shown = [
        (f"{name} as shown" if place.get(name) else name, value)
        for name, value in values
        if value != place.get(name)
    ]
    return shown + [(name, value) for name, value in place.items() if value]


def read_page(text: TextIO, aliases: Aliases) -> Iterator[Row | Remark]:
    html = text.read(LARGEST_PAGE + 1)
    if len(html) > LARGEST_PAGE:
        limit = f"{LARGEST_PAGE // MEGABYTE} MB"
        yield Remark("error", 0, f"this page is larger than the limit of {limit}. Save it as HTML only.")
    elif (page := Page(html, aliases)).entries:
        yield Row(0, placed(page.values, page.id, page.parent, page.url))
        if page.ending in ("open", "cut"):
            yield Remark("warning", 0, f"{CUT_SHORT} Save it again.")
    else:
        yield Remark("error", 0, why_no_record(page.layout))
