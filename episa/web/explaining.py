"""A record's second tab: its triples, by the rule that made each."""

from itertools import groupby

from flask import Blueprint, jsonify, render_template
from flask.typing import ResponseReturnValue

from episa.ontology.terms import TYPE
from episa.search.explaining import Reason, explain, explanation_json, shortened
from episa.web.language import translate
from episa.web.parameters import Page, chosen_format
from episa.web.services import reading, unit_at

_TRIPLES_PER_PAGE = 500

explaining = Blueprint("explaining", __name__)


@explaining.get("/rules/<key>")
def rules(key: str) -> ResponseReturnValue:
    format_, page = chosen_format("html", "json"), Page.requested(_TRIPLES_PER_PAGE)
    with reading() as snapshot:
        unit, base = unit_at(snapshot, key), snapshot.base
        accounts = explain(snapshot, unit)
    if format_ == "json":
        return jsonify(explanation_json(unit, accounts))
    lines = [(account, line) for account in accounts for line in account.triples]
    on_this_page = groupby(lines[page.offset :][: page.size], key=lambda pair: pair[0])
    return render_template(
        "record_rules.html",
        unit=unit,
        base=base,
        shown=[(account, [_cells(line, base, unit.iri) for _, line in its]) for account, its in on_this_page],
        idle=[account for account in accounts if not account.triples],
        total=len(lines),
        distinct=len({line for _, line in lines}),
        page=page,
        worded=_worded,
    )


def _cells(line: str, base: str, unit: str) -> list[tuple[str, str]]:
    """Each term's text, with its IRI if it is an individual."""
    subject, property_, object_ = line.removesuffix(" .").split(" ", 2)
    is_individual = object_.startswith("<") and property_ != f"<{TYPE}>"
    return list(
        zip(shortened(line, base, unit), (subject[1:-1], "", object_[1:-1] * is_individual), strict=True)
    )


def _worded(reason: Reason) -> str:
    return translate(reason.message) % {"detail": reason.detail}
