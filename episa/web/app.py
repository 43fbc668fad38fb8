"""The Flask application: its templates, its safety headers and its error pages."""

from pathlib import Path

from flask import Flask, Response, render_template
from werkzeug.exceptions import HTTPException

from episa.errors import EpisaError
from episa.resources import shipped
from episa.store.reading import StoreReader
from episa.web.display import TEMPLATE_HELPERS
from episa.web.pages import READER, pages

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def create_app(store: Path) -> Flask:
    app = Flask(
        "episa", template_folder=shipped("webui", "templates"), static_folder=shipped("webui", "static")
    )
    app.extensions[READER] = StoreReader(store.absolute())
    app.jinja_env.globals.update(TEMPLATE_HELPERS)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.register_blueprint(pages)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def explain_request(error: HTTPException) -> tuple[str, int]:
        return render_template("error.html", heading=error.name, message=error.description), error.code or 500

    @app.errorhandler(EpisaError)
    def explain_store(error: EpisaError) -> tuple[str, int]:
        return render_template("error.html", heading="The store cannot be read", message=str(error)), 503

    return app
