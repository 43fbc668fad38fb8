"""`episa map` beside Morph-KGC, and `episa populate` beside Oxigraph's bare bulk load, on famalicao.csv."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyoxigraph
import rml
from measuring import Figures, add_common_options, describe_machine, ratios, run_episa

HERE = Path(__file__).resolve().parent
BULK_LOAD = """
import sys, pyoxigraph
store = pyoxigraph.Store(sys.argv[1])
store.bulk_load(path=sys.argv[2], lenient=True)
store.flush()
"""


def seconds_of(*command: object) -> float:
    started, paths = time.perf_counter(), {"PYTHONPATH": f"{HERE}{os.pathsep}{HERE.parent}"}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ | paths)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - started


def triples_in(path: Path) -> set[str]:
    return {str(quad.triple) for quad in pyoxigraph.parse(path=path, lenient=True)}


def against_morph_kgc(source: Path, python: Path, scratch: Path, runs: int, figures: Figures) -> None:
    own, raw, prepared = (scratch / f"{name}.nt" for name in ("own", "raw", "prepared"))
    jobs = [rml.write_job(source, scratch / one.stem, one, one is prepared) for one in (raw, prepared)]
    rounds = [
        (
            run_episa("map", "--no-extract", "--workers", 2, source, "-o", own)[0],
            *(seconds_of(python, "-m", "morph_kgc", job) for job in jobs),
        )
        for _ in range(runs)
    ]
    wanted = triples_in(own)
    for theirs in (raw, prepared):
        if differing := wanted ^ triples_in(theirs):
            sys.exit(f"Morph-KGC's {len(differing):,} other triples include {sorted(differing)[:5]}")
    print(f"All give the same {len(wanted):,} triples")
    mapping, of_raw, of_prepared = zip(*rounds, strict=True)
    figures.show("episa map --no-extract", mapping, "s")
    figures.show("Morph-KGC", of_raw, "s")
    figures.show("  against episa", ratios(of_raw, mapping), "×", at_least=4, digits=2)
    figures.show("Morph-KGC, given its IRIs and dates ready made", of_prepared, "s")
    figures.show("  against episa", ratios(of_prepared, mapping), "×", digits=2)


def against_a_bulk_load(source: Path, scratch: Path, runs: int, figures: Figures) -> None:
    store, bare, triples, rounds = scratch / "store", scratch / "bare", scratch / "all.nt", []
    for _ in range(runs):
        first, report = run_episa("populate", source, "--json", "--store", store)
        again = run_episa("populate", source, "--store", store)[0]
        if not triples.exists():
            run_episa("export", "--inferred", "-o", triples, "--store", store)
        rounds.append((first, again, seconds_of(sys.executable, "-c", BULK_LOAD, bare, triples)))
        for folder in (store, bare):
            shutil.rmtree(folder)
    with triples.open("rb") as lines:
        print(f"{sum(1 for _ in lines):,} triples with the relations, events {json.loads(report)['events']}")
    first, again, loading = zip(*rounds, strict=True)
    figures.show("episa populate", first, "s")
    figures.show("Oxigraph's bulk load", loading, "s")
    figures.show("  populate against it", ratios(first, loading), "×", under=2.5, digits=2)
    figures.show("episa populate again, nothing changed", again, "s")
    figures.show("  against the first", ratios(again, first), "×", under=0.2, digits=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    parser.add_argument(
        "--peers", type=Path, default=HERE.parent / ".venv-peers", help="Morph-KGC's environment"
    )
    options = parser.parse_args()
    describe_machine(options.data)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    source, figures = (options.data / "catalogues" / "famalicao.csv").resolve(), Figures()
    with tempfile.TemporaryDirectory() as scratch:
        against_morph_kgc(source, options.peers / "bin" / "python", Path(scratch), options.runs, figures)
        against_a_bulk_load(source, Path(scratch), options.runs, figures)
    figures.finish()


if __name__ == "__main__":
    main()
