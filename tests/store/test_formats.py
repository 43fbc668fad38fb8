"""A store made by each released format opens whole."""

import gzip
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pyoxigraph
import pytest

import episa
from episa.population.recipe import Choices
from episa.population.run import Run
from episa.store import generations
from episa.store.database import FORMAT_VERSION, connect_to_read
from tests.annotator import Annotator, people_in
from tests.support import command

RELEASED = Path(__file__).with_name("format-1")


# Formats 2 and 3 are stores as those releases wrote them from the same records, with a review and a label,
# and in 3 an import. Never regenerate them.
@pytest.fixture(params=[1, 2, 3])
def old(archive, request):
    archive.path.mkdir()
    archive.format, kept = request.param, RELEASED.with_name(f"format-{request.param}")
    [archive.graph] = kept.glob("graph.*")
    if archive.format > 1:
        (archive.path / "episa.sqlite").write_bytes(gzip.decompress((kept / "episa.sqlite.gz").read_bytes()))
    with closing(sqlite3.connect(archive.path / "episa.sqlite")) as database:
        if archive.format == 1:
            database.executescript((kept / "episa.sql").read_text(encoding="utf-8"))
        [(name,)] = database.execute("SELECT value FROM settings WHERE name = 'generation'")
    graph = generations.create(archive.path, name, None)
    graph.extend(pyoxigraph.parse(path=archive.graph))
    graph.flush()
    return archive


def version(archive):
    with closing(sqlite3.connect(archive.path / "episa.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("is_writable", [True, False])
def test_it_is_read_without_being_changed(old, monkeypatch, is_writable):
    # Permissions do not bind root, so the store is told that it has none.
    monkeypatch.setattr(os, "access", lambda _, mode: is_writable or mode != os.W_OK)
    before = (old.path / "episa.sqlite").read_bytes()
    assert old.titles_found("eufemia") == ["Registo de batismo"]
    assert old.open().records("PT/X/1")[0]["events"][0]["facts"][0] == ["subject", "Leonor"]
    assert old.triples() == sorted(
        one for one in old.graph.read_bytes().splitlines() if b"<urn:episa:" not in one
    )
    assert ("Eufémia Quintela" in people_in(old)) == (old.format == 1)
    assert " of 3 texts" in Annotator(old.path).open("/queue").text
    assert old.faults() == []
    assert f"format {old.format}" in command(old, "status").stdout
    command(old, "backup", old.folder / "copy")
    assert episa.open_store(old.folder / "copy").search("eufemia")["total"] == 1
    assert (old.path / "episa.sqlite").read_bytes() == before


def test_it_is_migrated_with_all_that_it_held(old):
    def held():
        with closing(connect_to_read(old.path)) as database:
            tables = ("reviews", "labels", "imports", "imported")
            return [database.execute(f"SELECT * FROM {table}").fetchall() for table in tables], old.triples()

    before = held()
    assert [len(rows) for rows in before[0]] == [old.format > 1] * 2 + [old.format > 2] * 2
    report = episa.populate(RELEASED / "records.jsonl", old.path)
    assert (report.unchanged, report.problems, version(old)) == (3, [], FORMAT_VERSION)
    assert (held(), old.faults()) == (before, [])


def test_every_earlier_format_has_its_store_here():
    assert len(list(RELEASED.parent.glob("format-*"))) == FORMAT_VERSION - 1


def test_it_is_rebuilt_with_relations_and_no_source(old):
    command(old, "rebuild")
    assert [one["code"] for one in old.open().find("about_actor Leonor")["results"]] == ["PT/X/1"]


def test_it_takes_a_review(old):
    Annotator(old.path).correct(1, subject="Leonor", father="Gaspar")
    assert people_in(old) == ["Gaspar", "Leonor"]
    assert old.titles_found("ponte") == ["Carta sobre a ponte"]


def test_an_interrupted_run_does_not_migrate_it(old):
    def interrupted():
        raise KeyboardInterrupt
        yield

    before = version(old)
    with pytest.raises(KeyboardInterrupt):
        Run(interrupted(), Choices()).into_store(old.path)
    assert version(old) == before == old.format
    assert old.add().triples > 90
