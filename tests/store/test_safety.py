import os
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import psutil
import pytest

import episa
from episa.population.recipe import Choices
from episa.population.run import Run, Watcher
from episa.records.record import Record
from episa.store.reading import StoreReader
from tests.support import EPISA, write_records

UNITS = "SELECT (COUNT(*) AS ?n) { ?unit a crm:E31_Document }"


def generations(archive):
    return sorted((archive.path / "graphs").iterdir())


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run_watched(archive, stage_reached):
    watcher = Watcher()
    watcher.stage = lambda name, total=None: stage_reached(name)
    records = [Record({"ID": ["1"], "Title": ["changed"]}, "records"), Record({"ID": ["2"]}, "records")]
    return Run(records, Choices(extract=False), watcher).into_store(archive.path)


def test_readers_see_nothing_of_a_run_and_a_second_writer_is_told(archive):
    archive.add({"ID": "1", "Title": "first"})
    seen = []

    def look(stage):
        seen.append((archive.select(UNITS), archive.titles_found("first")))
        if stage == "Saving":
            with pytest.raises(episa.EpisaError, match="another run is writing"):
                archive.add({"ID": "9"})

    run_watched(archive, look)
    assert seen == [([(1,)], ["first"])] * 5
    assert archive.select(UNITS) == [(2,)]


@pytest.mark.parametrize("stage", ["Reading", "Replacing", "Mapping", "Linking", "Saving"])
def test_an_interrupted_run_leaves_the_store_as_it_was(archive, stage):
    archive.add({"ID": "1", "Title": "first"})
    before = archive.triples(), generations(archive)

    def interrupt(reached):
        if reached == stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_watched(archive, interrupt)
    assert (archive.triples(), generations(archive)) == before
    assert archive.titles_found("first") == ["first"]


@pytest.mark.parametrize("victim", ["run", "worker", "ctrl-c"])
def test_a_killed_process_leaves_the_store_as_it_was_and_nothing_running(archive, victim):
    archive.add({"ID": "kept"})
    before = archive.triples()
    source = write_records(archive.folder / "big.jsonl", ({"ID": n, "Title": f"t{n}"} for n in range(60_000)))
    command = [*EPISA, "populate", source, "--store", archive.path, "--workers", "2", "--no-extract"]
    run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)

    def busy_workers():
        return [child for child in psutil.Process(run.pid).children() if child.cpu_times().user > 0.8]

    wait_until(busy_workers)
    children = psutil.Process(run.pid).children()
    if victim == "ctrl-c":
        os.killpg(run.pid, signal.SIGINT)
    else:
        (run if victim == "run" else busy_workers()[0]).kill()
    _, messages = run.communicate(timeout=60)
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))

    assert run.returncode != 0
    assert "Traceback" not in messages
    assert ("A worker process died" in messages) == (victim == "worker")
    assert archive.triples() == before
    archive.add({"ID": "next"})
    assert (archive.select(UNITS), len(generations(archive))) == ([(2,)], 1)


def test_a_generation_stays_while_a_reader_holds_it(archive):
    archive.add({"ID": "1"})
    reader = StoreReader(archive.path)
    with reader.snapshot() as snapshot:
        archive.add({"ID": "2"})
        archive.add({"ID": "3"})
        assert len(generations(archive)) == 2
        assert list(snapshot.graph.query(UNITS).rows()) == [[1]]
    del snapshot
    with reader.snapshot() as snapshot:
        assert list(snapshot.graph.query(UNITS).rows()) == [[3]]
    archive.add({"ID": "3"})
    assert len(generations(archive)) == 1


def test_a_store_of_a_newer_format_is_refused_untouched(archive):
    archive.add({"ID": "1"})
    with closing(sqlite3.connect(archive.path / "episa.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    before = (archive.path / "episa.sqlite").read_bytes()
    for attempt in (archive.open, lambda: archive.add({"ID": "2"})):
        with pytest.raises(episa.EpisaError, match="has format 99"):
            attempt()
    assert (archive.path / "episa.sqlite").read_bytes() == before


def test_a_lost_graph_is_named_and_made_again_from_the_records(archive):
    archive.add({"ID": "1"}, {"ID": "2"})
    before = archive.triples()
    shutil.rmtree(archive.path / "graphs")
    with pytest.raises(episa.EpisaError, match="graph is missing"):
        archive.open()
    archive.add({"ID": "1"})
    assert archive.triples() == before


def test_a_store_can_be_moved_to_any_path(archive):
    archive.add({"ID": "1"})
    moved = archive.path.rename(archive.folder / "odd ?#% é")
    assert episa.open_store(moved).query(UNITS) == [{"n": 1}]


def test_a_damaged_database_is_named(tmp_path):
    (tmp_path / "episa.sqlite").write_text("not a database" * 100)
    with pytest.raises(episa.EpisaError, match="is damaged"):
        episa.open_store(tmp_path)
