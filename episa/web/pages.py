"""The pages: home, search, a record, an individual."""

from dataclasses import dataclass

from flask import Blueprint, abort, render_template, request, url_for

from episa.ontology.terms import TYPE
from episa.search.context import Context
from episa.search.individuals import Explorer
from episa.search.units import search as search_units
from episa.web.display import label_rank
from episa.web.services import reading, unit_at

_RESULTS_PER_PAGE = 20
_LINKS_PER_PAGE = 50
_LINKS_AT_A_GLANCE = 12

pages = Blueprint("pages", __name__)


@dataclass(frozen=True)
class Page:
    """The page of a list that the request asks for."""

    number: int
    size: int
    # Given where the page can also be the answer to a form, which has another route.
    endpoint: str = ""

    @classmethod
    def requested(cls, size: int, endpoint: str = "") -> "Page":
        text = request.args.get("page", "1")
        if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) > 0):
            abort(400, "The page must be a whole number, from 1 up.")
        return cls(int(text), size, endpoint or request.endpoint or "")

    @property
    def offset(self) -> int:
        return (self.number - 1) * self.size

    def last(self, total: int) -> int:
        return max(1, -(-total // self.size))

    def url(self, number: int) -> str:
        kept = {name: request.args[name] for name in ("q", "iri", "from", "to") if name in request.args}
        return url_for(self.endpoint, **(request.view_args or {}), **kept, page=number)  # type: ignore[arg-type]


@pages.get("/")
def home() -> str:
    with reading() as snapshot:
        return render_template("home.html", datasets=snapshot.datasets(), triples=snapshot.triple_count)


@pages.get("/search")
def search() -> str:
    text, page = request.args.get("q", ""), Page.requested(_RESULTS_PER_PAGE)
    if not text.strip():
        return home()
    with reading() as snapshot:
        results = search_units(snapshot, text, page.offset, page.size)
    return render_template("search.html", text=text, results=results, page=page)


@pages.get("/record/<key>", endpoint="record")
def record_page(key: str, notice: str = "") -> str:
    page = Page.requested(_LINKS_PER_PAGE, "pages.record")
    with reading() as snapshot:
        unit = unit_at(snapshot, key)
        context = Context(snapshot, unit)
        child_count, children = context.children(page.offset, page.size)
        happenings = context.happenings()
        for happening in happenings:
            happening.parts.sort(key=lambda part: label_rank(part[0]))
        return render_template(
            "record.html",
            unit=unit,
            is_in_graph=bool(snapshot.graph.properties_from(unit.iri)),
            ancestors=context.ancestors(),
            happenings=happenings,
            people=context.people(),
            child_count=child_count,
            children=children,
            notice=notice,
            page=page,
        )


@pages.get("/individual")
def individual() -> str:
    """All of an individual's links at a glance or, given `from` or `to` and a property, those in pages."""
    iri = request.args.get("iri") or abort(400, "Say which individual, as in /individual?iri=…")
    chosen = [(request.args[name], name == "to") for name in ("from", "to") if name in request.args][:1]
    page = Page.requested(_LINKS_PER_PAGE) if chosen else Page(1, _LINKS_AT_A_GLANCE)
    with reading() as snapshot:
        explorer = Explorer(snapshot)
        counts = explorer.properties(iri)
        if not counts or (chosen and chosen[0] not in counts):
            abort(404, "The graph has nothing at this address. Search for the record that it belongs to.")
        groups = [
            explorer.links(iri, property_, inverse, counts[property_, inverse], page.offset, page.size)
            for property_, inverse in chosen or counts
            if (property_, inverse) != (TYPE, False)
        ]
        return render_template(
            "individual.html",
            individual=explorer.link_to(iri),
            classes=explorer.classes(iri),
            owner=explorer.owner(iri),
            groups=sorted(groups, key=lambda group: label_rank(group.code)),
            page=page if chosen else None,
        )
