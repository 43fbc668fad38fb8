"""A store made by each released format opens whole."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import episa
from episa.population.recipe import Choices
from episa.population.run import Run
from episa.resources import PACKAGE
from episa.store import generations
from tests.annotator import Annotator, people_in
from tests.support import command

RELEASED = Path(__file__).with_name("format-1")


@pytest.fixture(params=[1, 2])
def old(archive, request):
    archive.path.mkdir()
    with closing(sqlite3.connect(archive.path / "episa.sqlite")) as database:
        database.executescript((RELEASED / "episa.sql").read_text(encoding="utf-8"))
        if request.param == 2:
            database.executescript((PACKAGE / "store" / "formats" / "2.sql").read_text(encoding="utf-8"))
            database.execute("PRAGMA user_version = 2")
        [(name,)] = database.execute("SELECT value FROM settings WHERE name = 'generation'")
    graph = generations.create(archive.path, name, None)
    graph.load(path=RELEASED / "graph.nt")
    graph.flush()
    return archive


def version(archive):
    with closing(sqlite3.connect(archive.path / "episa.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("is_writable", [True, False])
def test_it_is_read_without_being_changed(old, monkeypatch, is_writable):
    # Permissions do not bind root, so the store is told that it has none.
    monkeypatch.setattr(os, "access", lambda *_: is_writable)
    before = (old.path / "episa.sqlite").read_bytes()
    assert old.titles_found("eufemia") == ["Registo de batismo"]
    assert old.open().records("PT/X/1")[0]["events"][0]["facts"][0] == ["subject", "Leonor"]
    assert old.triples() == sorted((RELEASED / "graph.nt").read_bytes().splitlines())
    assert "0 of 3 texts" in Annotator(old.path).open("/queue").text
    assert (old.path / "episa.sqlite").read_bytes() == before


def test_it_is_populated_again_and_equals_a_new_store(old, tmp_path):
    report = episa.populate(RELEASED / "records.jsonl", old.path)
    assert (report.unchanged, report.problems, version(old)) == (3, [], 4)
    migrated, old.path = old.triples(), tmp_path / "new"
    episa.populate(RELEASED / "records.jsonl", old.path, base="https://arquivo.example/")
    assert migrated == old.triples()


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
    assert version(old) == before < 3
    assert old.add().triples > 100
