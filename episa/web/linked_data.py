"""An IRI under the store's base answers for itself: with its page, or with RDF."""

from urllib.parse import unquote, urlsplit

from flask import Blueprint, abort, redirect, request
from flask.typing import ResponseReturnValue

from episa.search.individuals import Explorer
from episa.web.display import link_url
from episa.web.downloads import RDF_FORMATS
from episa.web.exploring import individual_as
from episa.web.language import _
from episa.web.pages import record_as
from episa.web.parameters import chosen_format, required
from episa.web.people import PAGES
from episa.web.services import exploring_graph, no_individual

linked_data = Blueprint("linked_data", __name__)


@linked_data.get("/about")
def own_page() -> ResponseReturnValue:
    """For any IRI, whatever its base."""
    iri = required("iri")
    with exploring_graph() as explorer:
        if not explorer.links.has(iri):
            no_individual(explorer, iri)
        return redirect(link_url(explorer.link_to(iri)))


# It takes POST only to say that there is no such page, as for the forms of a server that only reads.
@linked_data.route("/<path:path>", methods=["GET", "POST"])
def resolve(path: str) -> ResponseReturnValue:
    """The base's own path can be there or not, as a proxy in front leaves it."""
    no_page = _("There is no page at this address. Search for what you want, or start from the fonds.")
    if request.method == "POST":
        abort(404, no_page)
    with exploring_graph() as explorer:
        base = explorer.snapshot.base
        iris = base + f"/{path}".removeprefix(unquote(urlsplit(base).path)).lstrip("/"), base + path
        iri = next(filter(explorer.links.has, iris), None)
        # Every IRI that rules make has a folder.
        if not iri and "/" in path.strip("/"):
            no_individual(explorer, iris[0])
        return _answer(explorer, iri or abort(404, no_page))


def _answer(explorer: Explorer, iri: str) -> ResponseReturnValue:
    link = explorer.link_to(iri)
    if unit := link.unit_key and explorer.unit(link.unit_key):
        return record_as(chosen_format("html", *RDF_FORMATS, "json"), explorer, unit)
    format_ = chosen_format("html", *RDF_FORMATS)
    if format_ == "html" and link.page in PAGES:
        return PAGES[link.page](explorer, link, iri)
    return individual_as(format_, explorer, iri)
