"""Small choices of presentation that the templates call on."""

import re
import tomllib
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from flask import url_for

from episa.ontology.terms import code_of, words_of
from episa.records.events import Event
from episa.records.fields import canonical_fields, level_name, split_date_range
from episa.resources import shipped
from episa.search.individuals import Link, crm_words
from episa.search.snippets import Marked
from episa.search.units import Unit
from episa.store.reviews.evidence import prose_of
from episa.text import counted
from episa.web.excerpts import excerpts

_WEB_ADDRESS = re.compile(r"https?://[^\s<>\"]+", re.IGNORECASE)


@cache
def _labels() -> dict[str, str]:
    return tomllib.loads(shipped("webui", "labels.toml").read_text(encoding="utf-8"))


def label(code: str | None, otherwise: str = "") -> str:
    """Plain words for a CRM property's code. What is no code is already a label."""
    words = _labels().get(code or "") or otherwise or crm_words(code or "") or code or ""
    return words[:1].upper() + words[1:]


def label_rank(code: str | None) -> int:
    return list(_labels()).index(code) if code in _labels() else len(_labels())


def link_url(link: Link) -> str:
    if link.unit_key:
        return url_for("pages.record", key=link.unit_key)
    return url_for("pages.individual", iri=link.iri)


def in_words(name: str) -> str:
    """A kind or a role."""
    return name.replace("_", " ").capitalize()


def areas(unit: Unit, events: Iterable[Event]) -> dict[str, list[tuple[str, list[Marked]]]]:
    """The fields by ISAD(G) area, with the words that state these events highlighted."""
    facts = [fact for event in events for fact in event.facts]
    by_area: dict[str, list[tuple[str, list[Marked]]]] = {}
    for name, values in unit.record.fields.items():
        marked = [
            Marked.of(value, ((f.start, f.end) for f in facts if (f.field, f.index) == (name, index)))
            for index, value in enumerate(values)
        ]
        field = canonical_fields().get(name)
        by_area.setdefault(field.area if field else "Other fields", []).append((name, marked))
    return by_area


def details(unit: Unit) -> list[str]:
    """The level and the dates, as a list of records shows them."""
    level, dates = unit.record.first("Description level"), unit.record.first("Dates")
    if dates and (ends := split_date_range(dates)):
        dates = ends[0] if ends[0] == ends[1] else " – ".join(ends).strip()
    return [detail for detail in (level and (level_name(level) or level), dates) if detail]


TEMPLATE_HELPERS: dict[str, Callable[..., Any]] = {
    "areas": areas,
    "code_of": code_of,
    "counted": counted,
    "details": details,
    "excerpts": excerpts,
    "in_words": in_words,
    "is_web_address": _WEB_ADDRESS.fullmatch,
    "label": label,
    "level_name": level_name,
    "link_url": link_url,
    "prose_of": prose_of,
    "words_of": words_of,
}
