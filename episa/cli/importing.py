"""`episa import`, `datasets` and `remove`."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import click

from episa.cli.options import json_option, store_option
from episa.cli.terminal import plain, print_json, print_pairs, warn
from episa.errors import EpisaError
from episa.population.importing import import_datasets, remove_dataset, staged
from episa.store.reading import StoreReader
from episa.store.writing import writing
from episa.text import counted


def _opened(paths: tuple[str, ...]) -> Iterator[tuple[str, IO[bytes]]]:
    for path in paths:
        try:
            with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
                yield path, file if file.seekable() else io.BytesIO(file.read())
        except OSError as error:
            raise EpisaError(f"{path}: cannot be read: {error.strerror}. Give an RDF or OWL file.") from error


@click.command("import")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@store_option
@click.option("--dataset", metavar="NAME", help="One dataset for all the files. [default: each file's name]")
@json_option
def import_command(files: tuple[str, ...], store: Path, dataset: str | None, as_json: bool) -> None:
    """Put RDF or OWL files into the store, each as a dataset.

    A dataset replaces the imported one of its name. If any file cannot be read, nothing changes.
    """
    if "-" in files and not dataset:
        raise click.UsageError("Standard input has no name. Give one with --dataset.")
    with staged(_opened(files), dataset, warn) as datasets, writing(store) as transaction:
        results = import_datasets(transaction, datasets)
        transaction.commit()
    if as_json:
        print_json({"datasets": [one._asdict() for one in results]})
    else:
        print_pairs([(one.dataset, f"{counted(one.triples, 'triple')}, {one.outcome}") for one in results])


@click.command("datasets")
@store_option
@json_option
def datasets_command(store: Path, as_json: bool) -> None:
    """List the datasets: those of records, and the imported ones."""
    with StoreReader(store).snapshot() as snapshot:
        records, imports = snapshot.datasets(), snapshot.imports.all()
    if as_json:
        listed = [{"dataset": name, "records": count} for name, count in records.items()]
        print_json({"datasets": listed + [one._asdict() for one in imports]})
    elif records or imports:
        print_pairs(
            [(name, counted(count, "record")) for name, count in records.items()]
            + [
                (one.dataset, f"{counted(one.triples, 'triple')}, imported from {one.source}")
                for one in imports
            ]
        )
    else:
        click.echo("The store is empty. Fill it with `episa populate` or `episa import`.")


@click.command("remove")
@click.option("--dataset", required=True, metavar="NAME", help="The imported dataset to remove.")
@store_option
def remove_command(dataset: str, store: Path) -> None:
    """Take an imported dataset out of the store."""
    StoreReader(store).check()
    with writing(store) as transaction:
        remove_dataset(transaction, dataset)
        transaction.commit()
    click.echo(f"Removed {plain(dataset)}.")
