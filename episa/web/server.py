"""Serving the interface under waitress, to this machine alone."""

import logging
from collections.abc import Callable

from flask import Flask
from waitress.server import create_server

from episa.errors import EpisaError
from episa.store.sandbox.pool import RUNNING, WAITING
from episa.web.parameters import LARGEST_FORM, LARGEST_UPLOAD
from episa.web.services import EDITING

_LOOPBACK = "127.0.0.1"
# However many SPARQL queries are under way, some are left for pages.
_THREADS = RUNNING + WAITING + 6


def serve(app: Flask, port: int, on_ready: Callable[[str], None]) -> None:
    """Runs until interrupted. `on_ready` is given the address; port 0 takes any free one."""
    # waitress warns whenever a request has to queue, which is no fault.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    # waitress takes in a whole body before the application sees any. A form a little over gets a page.
    largest = LARGEST_UPLOAD if EDITING in app.extensions else 8 * LARGEST_FORM
    try:
        server = create_server(
            app, host=_LOOPBACK, port=port, threads=_THREADS, ident="episa", max_request_body_size=largest
        )
    except OSError as error:
        raise EpisaError(
            f"Cannot serve on port {port}: {error.strerror}. Give another with --port."
        ) from error
    on_ready(f"http://{_LOOPBACK}:{getattr(server, 'effective_port', port)}/")
    server.run()
