"""Serving the interface under waitress, to this machine alone."""

import logging
from collections.abc import Callable

from flask import Flask
from waitress.server import create_server

from episa.errors import EpisaError

_LOOPBACK = "127.0.0.1"


def serve(app: Flask, port: int, on_ready: Callable[[str], None]) -> None:
    """Runs until interrupted. `on_ready` is given the address; port 0 takes any free one."""
    # waitress warns whenever a request has to queue, which is no fault.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server = create_server(app, host=_LOOPBACK, port=port, threads=8, ident="episa")
    except OSError as error:
        raise EpisaError(
            f"Cannot serve on port {port}: {error.strerror}. Give another with --port."
        ) from error
    on_ready(f"http://{_LOOPBACK}:{getattr(server, 'effective_port', port)}/")
    server.run()
