"""`episa serve` and `episa demo`: the web interface."""

import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from episa.cli.options import store_option
from episa.resources import shipped
from episa.web.server import serve

_port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    metavar="N",
    help="0 takes any free one. [default: 8000]",
)


def _announce(address: str) -> None:
    click.echo(f"Serving at {address} (Ctrl-C stops it)")


@click.command("serve")
@store_option
@_port_option
def serve_command(store: Path, port: int) -> None:
    """Serve the store to a browser on this machine."""
    serve(store, port, _announce)


@click.command("demo")
@click.option(
    "--store", type=click.Path(path_type=Path), metavar="DIR", help="Keep it here. [default: temporary]"
)
@_port_option
def demo_command(store: Path | None, port: int) -> None:
    """Populate the bundled archive of invented people, and serve it."""
    from episa.cli.populating import populate_command

    # Being told to stop should clear the temporary store, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        # Never the default store, where invented people would mix with a real archive's.
        store = store or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="episa-demo-")))
        arguments = [
            str(shipped("corpora", "demo", "archive.csv")),
            "--dataset",
            "demo",
            "--store",
            str(store),
        ]
        with populate_command.make_context("populate", arguments) as context:
            populate_command.invoke(context)
        click.echo("\nTry a search for: eufemia quintela")
        serve(store, port, _announce)
