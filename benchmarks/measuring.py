"""What the benchmarks share: their options, and figures set against targets."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

EPISA = str(Path(sys.executable).with_name("episa"))


def add_common_options(parser: argparse.ArgumentParser, takes_a_store: bool = False) -> None:
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--runs", type=int, default=3)
    if takes_a_store:
        parser.add_argument("--store", type=Path, help="one that has the four catalogues already")


@contextmanager
def catalogues_store(options: argparse.Namespace) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        if not options.store:
            catalogues = sorted((options.data / "catalogues").glob("*"))
            run_episa("populate", *catalogues, "--store", scratch)
        yield options.store or Path(scratch)


def run_episa(*arguments: object) -> tuple[float, str]:
    """A command's seconds, and what it printed. The benchmark ends if it fails."""
    started = time.perf_counter()
    done = subprocess.run([EPISA, *map(str, arguments)], capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"episa {arguments[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return time.perf_counter() - started, done.stdout


def write_records(path: Path, records: Iterable[object]) -> Path:
    path.write_text("".join(json.dumps(record) + "\n" for record in records), encoding="utf-8")
    return path


def megabytes_in(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


def ratios(values: Iterable[float], others: Iterable[float]) -> list[float]:
    """Of the runs that were made side by side."""
    return [one / other for one, other in zip(values, others, strict=True)]


def describe_machine(data: Path) -> None:
    if not (data / "catalogues").is_dir():
        sys.exit(f"There are no catalogues in {data}. Give the real data's folder with --data.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")


class Figures:
    def __init__(self) -> None:
        self._misses: list[str] = []

    def show(
        self,
        name: str,
        values: Sequence[float],
        unit: str,
        under: float | None = None,
        at_least: float | None = None,
        digits: int = 1,
        figure: float | None = None,
    ) -> None:
        """The figure is the median, unless it is given."""
        figure = statistics.median(values) if figure is None else figure
        spread = f"{min(values):.{digits}f} to {max(values):.{digits}f}"
        target = (
            f"  target under {under:g}" if under else f"  target {at_least:g} or more" if at_least else ""
        )
        print(f"{name:46} {figure:8.{digits}f} {unit:2}  ({spread}){target}", flush=True)
        if (under and figure >= under) or (at_least and figure < at_least):
            self._misses.append(name)

    def finish(self) -> None:
        sys.exit(f"Targets missed: {', '.join(self._misses)}" if self._misses else 0)
