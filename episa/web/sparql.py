"""`/sparql`: the SPARQL 1.1 Protocol for programs, and a query page for people."""

import io
import tomllib
from functools import cache
from typing import Any

from flask import Blueprint, Response, abort, current_app, render_template, request
from flask.typing import ResponseReturnValue

from episa.errors import EpisaError
from episa.resources import shipped
from episa.store.graph import QUERY_PREFIXES, NoRelations, Statements, Table, names_a_relation
from episa.store.reading import Snapshot
from episa.store.results import GRAPH_FORMATS, TABLE_FORMATS, write_result
from episa.store.sandbox.messages import Limits, Question, Refusal
from episa.store.sandbox.pool import Sandbox
from episa.web.language import _, number
from episa.web.parameters import MEDIA_TYPES, choice, negotiated
from episa.web.services import SANDBOX, exploring_graph, reading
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
_STATUS = {"rows": 422, "size": 422, "memory": 422, "time": 503, "busy": 503}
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
        message, status = _explained(refusal, _sandbox().limits), _STATUS.get(refusal.cause, 400)
        if is_page:
            return _page(message), status
        return Response(message + "\n", status, mimetype="text/plain")


def _sandbox() -> Sandbox:
    sandbox: Sandbox = current_app.extensions[SANDBOX]
    return sandbox


def ask(snapshot: Snapshot, question: Question) -> tuple[Table | Statements | bool, bool]:
    if not snapshot.has_own_atlas and names_a_relation(question.sparql):
        raise Refusal("wrong", _(str(NoRelations())))
    return _sandbox().ask(snapshot.graph_folder, question)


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


def _explained(refusal: Refusal, limits: Limits) -> str:
    return {
        "wrong": refusal.detail,
        "service": _("SERVICE is not allowed here. Ask the other endpoint itself."),
        "update": _("This endpoint only reads. Ask with SELECT, ASK, CONSTRUCT or DESCRIBE."),
        "rows": _(
            "The result has over %(most)s rows. Ask for it in parts, with LIMIT and OFFSET.",
            most=number(limits.rows),
        ),
        "size": _(
            "The result is over %(most)s MB. Ask for it in parts, with LIMIT and OFFSET.",
            most=limits.reply_bytes >> 20,
        ),
        "time": _(
            "The query was stopped after %(most)s seconds. Narrow it, or run it with “episa sparql”.",
            most=limits.seconds,
        ),
        "memory": _(
            "The query needs over %(most)s MB of memory, or is nested too deeply. "
            "Narrow it, or run it with “episa sparql”.",
            most=number(limits.megabytes),
        ),
        "busy": _("Too many queries are running. Try again in a moment."),
    }[refusal.cause]
