"""The Flask application: its templates, its safety headers and its error pages."""

from pathlib import Path

from flask import Flask, Response, render_template, request
from werkzeug.exceptions import HTTPException

from episa.errors import EpisaError
from episa.extraction.model import Model
from episa.resources import shipped
from episa.search.queue import Queue
from episa.store.reading import StoreReader
from episa.web.display import TEMPLATE_HELPERS
from episa.web.guard import refuse_other_sites
from episa.web.pages import pages
from episa.web.services import EDITING, READER, Editing

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_LARGEST_FORM = 1 << 20


def create_app(store: Path, edit: bool = False, model: Model | None = None) -> Flask:
    """`model` orders the queue, in place of the store's."""
    app = Flask(
        "episa", template_folder=shipped("webui", "templates"), static_folder=shipped("webui", "static")
    )
    app.extensions[READER] = StoreReader(store.absolute())
    app.jinja_env.globals.update(TEMPLATE_HELPERS, edit=edit)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.register_blueprint(pages)
    if edit:
        _allow_editing(app, model)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.blueprint == "labelling":
            # The queue's keys need a script. No other page may run one.
            response.headers["Content-Security-Policy"] += "; script-src 'self'"
        return response

    @app.errorhandler(HTTPException)
    def explain_request(error: HTTPException) -> tuple[str, int]:
        return render_template("error.html", heading=error.name, message=error.description), error.code or 500

    @app.errorhandler(EpisaError)
    def explain_store(error: EpisaError) -> tuple[str, int]:
        return render_template("error.html", heading="The store cannot be read", message=str(error)), 503

    return app


def _allow_editing(app: Flask, model: Model | None) -> None:
    # A server that only reads does not so much as load the code that writes.
    from episa.population.editor import Editor
    from episa.web.labelling import labelling
    from episa.web.reviewing import reviewing

    reader: StoreReader = app.extensions[READER]
    app.extensions[EDITING] = Editing(Editor(reader.folder), Queue(reader, model))
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_FORM
    app.before_request(refuse_other_sites)
    app.register_blueprint(reviewing)
    app.register_blueprint(labelling)
