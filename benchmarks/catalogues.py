"""Populates the four real catalogues and searches them, as a user would, and prints what that took."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from measuring import EPISA, Figures, add_common_options, describe_machine, megabytes_in, run_episa

SEARCHES = ["arcenia quintal", "PT/ABM/PCML02/001/00007/000002", "pt/abm/pcml02", '"maria de jesus"', "de"]


class Measured(NamedTuple):
    """`peak` is all its processes' resident memory together, in MB. `cpu` is the first process's."""

    seconds: float
    peak: float
    report: dict
    cpu: Any


def measured(*arguments: str | Path) -> Measured:
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen([EPISA, *arguments, "--json"], stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                cpu = process.cpu_times()
                peak = max(
                    peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True)))
                )
            time.sleep(0.05)
        if process.returncode:
            sys.exit(f"episa {arguments[0]} failed with status {process.returncode}")
        output.seek(0)
        return Measured(time.perf_counter() - started, peak / 1e6, json.load(output), cpu)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    options = parser.parse_args()
    describe_machine(options.data)
    catalogues = sorted((options.data / "catalogues").glob("*"))
    figures = Figures()
    show = figures.show

    with tempfile.TemporaryDirectory() as scratch:
        stores = [Path(scratch, str(run)) for run in range(options.runs)]
        first = [measured("populate", *catalogues, "--store", store) for store in stores]
        again = [measured("populate", *catalogues, "--store", store) for store in stores]
        report = first[0].report
        print(f"{report['stored']:,} records, {report['triples']:,} triples, events {report['events']}")
        show("populate", [one.seconds for one in first], "s", 120)
        show("populate, peak memory of all processes", [one.peak for one in first], "MB", 2000, digits=0)
        show("populate again, nothing changed", [one.seconds for one in again], "s")
        show("store on disk", list(map(megabytes_in, stores)), "MB", digits=0)
        for text in SEARCHES:
            show(
                f"search {text}",
                [run_episa("search", text, "--store", stores[0])[0] for _ in range(9)],
                "s",
                0.5,
                digits=2,
            )

    figures.finish()


if __name__ == "__main__":
    main()
