"""Kills a run of real records at random moments, while a reader queries the store."""

import argparse
import hashlib
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from measuring import EPISA, add_common_options, describe_machine, run_episa, write_records

import episa

UNITS = "SELECT (COUNT(*) AS ?n) { ?unit a crm:E31_Document }"


def digest_of(store: Path) -> str:
    """Of the graph, its relations and a search."""
    export = store.with_suffix(".nt")
    with episa.open_store(store) as opened:
        opened.export(export, inferred=True)
        found = json.dumps(opened.search("maria", limit=500)).encode()
    return hashlib.blake2b(b"".join(sorted(export.read_bytes().splitlines())) + found).hexdigest()


@contextmanager
def reading(store: Path, answers: Counter) -> Iterator[None]:
    stop = threading.Event()

    def read() -> None:
        with episa.open_store(store) as opened:
            while not stop.wait(0.05):
                try:
                    answers[opened.query(UNITS)[0]["n"]] += 1
                except Exception as error:
                    answers[repr(error)] += 1

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield
    finally:
        stop.set()
        reader.join()


def killed(command: list[object], after: float) -> bool:
    """False if the run ended first. Its workers are left to notice for themselves."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([EPISA, *map(str, command)], start_new_session=True, **quiet) as run:
        with suppress(subprocess.TimeoutExpired):
            run.wait(after)
        run.kill()
    deadline = time.monotonic() + 10
    while left := [one for one in psutil.process_iter(["cmdline"]) if is_left_by(one, run.pid)]:
        if time.monotonic() > deadline:
            sys.exit(f"Left running: {[one.info for one in left]}")
        time.sleep(0.1)
    return run.returncode < 0


def is_left_by(process: psutil.Process, leader: int) -> bool:
    with suppress(OSError, psutil.Error):
        return os.getsid(process.pid) == leader and process.status() != psutil.STATUS_ZOMBIE
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    describe_machine(options.data)
    lines = run_episa("read", options.data / "catalogues" / "famalicao.csv", "--limit", 3500)[1]
    records = list(map(json.loads, lines.split("\n")[:-1]))
    corrected = [record | {"Notes": "Corrigido"} for record in records[100:300]]
    chance, answers, outcomes = random.Random(options.seed), Counter(), Counter()

    with tempfile.TemporaryDirectory() as scratch:
        source, start, clean, store = (
            Path(scratch, name) for name in ("in.jsonl", "start", "clean", "store")
        )
        run_episa("populate", write_records(source, records[:800]), "--store", start)
        run_episa("populate", write_records(source, corrected + records[300:]), "--store", clean)
        before, after = digest_of(start), digest_of(clean)
        command = [
            "populate",
            source,
            "--sync",
            "--workers",
            2,
            "--commit-every",
            0,
            "--json",
            "--store",
            store,
        ]
        shutil.copytree(start, store)
        whole = run_episa(*command)[0]
        while outcomes.total() < options.kills:
            shutil.rmtree(store)
            shutil.copytree(start, store)
            with reading(store, answers):
                if not killed(command, moment := chance.uniform(0, whole)):
                    continue
                run_episa("verify", "--store", store)
                left = digest_of(store)
                report = json.loads(run_episa(*command)[1])
            if (
                left not in (before, after)
                or digest_of(store) != after
                or len(list(store.glob("graphs/*"))) > 1
            ):
                sys.exit(f"A kill after {moment:.2f} s did harm.")
            outcomes["had ended" if left == after else "resumed" if report["resumed"] else "began again"] += 1

    print(f"{outcomes.total()} kills within a run of {whole:.1f} s did no harm: {dict(outcomes)}")
    print(f"The reader's counts of units: {dict(answers)}")
    sys.exit("The reader saw part of a run, or an error." if answers.keys() - {800, 3400} else 0)


if __name__ == "__main__":
    main()
