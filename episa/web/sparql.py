"""`/sparql`: the SPARQL 1.1 Protocol for programs, and a query page for people."""

import io
import tomllib
from functools import cache
from typing import Any

from flask import Blueprint, Response, abort, render_template, request
from flask.typing import ResponseReturnValue

from episa.errors import EpisaError
from episa.resources import shipped
from episa.store.graph import QUERY_PREFIXES, Statements, Table
from episa.store.results import GRAPH_FORMATS, TABLE_FORMATS, write_result
from episa.store.sandbox.messages import Question, Refusal
from episa.web.language import _
from episa.web.parameters import MEDIA_TYPES, choice, negotiated
from episa.web.sandboxed import ask, explained, status_of
from episa.web.services import exploring_graph, reading
from episa.web.trail import Trail

_TABLE_TYPES = {
    "application/sparql-results+json": "json",
    "application/sparql-results+xml": "xml",
    "text/csv": "csv",
    "text/tab-separated-values": "tsv",
    "application/json": "json",
    "application/xml": "xml",
}
_GRAPH_TYPES = {MEDIA_TYPES[name]: name for name in GRAPH_FORMATS}
_ROWS_ON_THE_PAGE = 200

sparql = Blueprint("sparql", __name__)


@cache
def examples() -> list[dict[str, str]]:
    listed: list[dict[str, str]] = tomllib.loads(
        shipped("webui", "queries.toml").read_text(encoding="utf-8")
    )["example"]
    return listed


@sparql.route("/sparql", methods=["GET", "POST"])
def endpoint() -> ResponseReturnValue:
    named = request.args.get("format") and choice("format", (*TABLE_FORMATS, *GRAPH_FORMATS, "html"))
    is_page = (named or negotiated(_TABLE_TYPES | _GRAPH_TYPES | {"text/html": "html"})[1]) == "html"
    try:
        return _page() if is_page else _reply(named)
    except Refusal as refusal:
        message, status = explained(refusal), status_of(refusal)
        if is_page:
            return _page(message), status
        return Response(message + "\n", status, mimetype="text/plain")


def _question(first_rows: int | None = None) -> Question:
    given = request.values
    if "update" in given or request.mimetype == "application/sparql-update":
        raise Refusal("update")
    queries = given.getlist("query")
    if request.method == "POST" and request.mimetype == "application/sparql-query":
        try:
            queries.append(request.get_data().decode("utf-8-sig"))
        except UnicodeError:
            raise Refusal("wrong", _("Send the query in UTF-8.")) from None
    if len(queries) != 1:
        raise Refusal("wrong", _("Send one query: as the parameter “query”, or as application/sparql-query."))
    graphs = (tuple(filter(None, given.getlist(f"{which}-graph-uri"))) for which in ("default", "named"))
    return Question(queries[0], next(graphs), next(graphs), first_rows)


def _reply(named: str | None) -> Response:
    question, output = _question(), io.BytesIO()
    with reading() as snapshot:
        result, _is_cut = ask(snapshot, question)
    types = _GRAPH_TYPES if isinstance(result, Statements) else _TABLE_TYPES
    if named and named not in types.values():
        formats = ", ".join(dict.fromkeys(types.values()))
        raise Refusal("wrong", _("“%(name)s” must be one of: %(options)s.", name="format", options=formats))
    media_type, format_ = (
        next(pair for pair in types.items() if pair[1] == named) if named else negotiated(types)
    )
    try:
        write_result(result, output, format_)
    except EpisaError as error:
        abort(406, str(error))
    return Response(output.getvalue(), mimetype=media_type)


def _page(error: str = "") -> str:
    query = request.values.get("query", "")
    shown: dict[str, Any] = {}
    with exploring_graph() as explorer:
        if not error and (query.strip() or request.method == "POST"):
            result, is_cut = ask(explorer.snapshot, _question(_ROWS_ON_THE_PAGE))
            if isinstance(result, Table):
                shown = {"columns": result.columns, "rows": list(result.nodes()), "formats": TABLE_FORMATS}
            elif isinstance(result, Statements):
                columns = _("Subject"), _("Property"), _("Object")
                shown = {"columns": columns, "rows": list(result.nodes()), "formats": GRAPH_FORMATS}
            else:
                shown = {"answer": result}
            shown["is_cut"] = is_cut
        return render_template(
            "graph/sparql.html",
            sparql=query,
            error=error,
            examples=examples(),
            prefixes=QUERY_PREFIXES,
            explorer=explorer,
            trail=Trail(explorer, None),
            **shown,
        )
