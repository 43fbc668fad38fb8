"""Reads a large EAD file and a large JSON array with `episa read`, and prints the speed and the memory.

Both are made of real records, repeated with distinct identifiers.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

from lxml import etree
from measuring import EPISA, Figures, add_common_options, describe_machine

# It has 31 elements to a unit, where the real finding aids together have 8.
DENSEST = "fr_FRBNF_EAD000096744.xml"
_COMPONENT = re.compile(r"(?:\{.*\})?c(?:\d\d)?")


def write_ead(sample: Path, path: Path, size: int) -> int:
    """One finding aid with the components of a file or a folder many times over. Returns its units."""
    parser, components, units = etree.XMLParser(resolve_entities=False), b"", 0
    for file in sorted(sample.iterdir()) if sample.is_dir() else [sample]:
        for element in etree.parse(file, parser).iter(etree.Element):
            if _COMPONENT.fullmatch(element.tag):
                units += 1
                if not _COMPONENT.fullmatch(element.getparent().tag):
                    components += etree.tostring(element, encoding="utf-8")
    with path.open("wb") as file:
        file.write(b"<ead><eadheader><eadid>large</eadid></eadheader><archdesc><did/><dsc>")
        for copies in count(1):
            file.write(components.replace(b' id="', b' id="n%d-' % copies))
            if file.tell() >= size:
                break
        file.write(b"</dsc></archdesc></ead>")
    return 1 + copies * units


def write_json(catalogue: Path, path: Path, size: int) -> int:
    with catalogue.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    with path.open("wb") as file:
        for number in count():
            row = rows[number % len(rows)] | {"ID": number}
            file.write((("," if number else "[") + json.dumps(row, ensure_ascii=False)).encode())
            if file.tell() >= size:
                break
        file.write(b"]")
    return number + 1


def read(path: Path, expected: int) -> tuple[float, float]:
    """Records a second, and the process's peak resident memory in MB, as the kernel counts it."""
    started, lines = time.perf_counter(), 0
    with subprocess.Popen(
        [EPISA, "read", path], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        while chunk := process.stdout.read(1 << 20):
            lines += chunk.count(b"\n")
        _, status, usage = os.wait4(process.pid, 0)
    if status or lines != expected:
        sys.exit(f"{path.name}: {lines:,} records of {expected:,}, with status {status}")
    return lines / (time.perf_counter() - started), usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    parser.add_argument("--scale", type=float, default=1, help="of 500 MB of EAD and 1 GB of JSON")
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        sample, path, size = options.write
        print((write_json if sample.endswith(".csv") else write_ead)(Path(sample), Path(path), int(size)))
        return
    describe_machine(options.data)
    figures = Figures()
    inputs = [
        (options.data / "ead", "EAD", 500e6, 5000),
        (options.data / "ead" / DENSEST, "dense EAD", 500e6, None),
        (options.data / "catalogues" / "famalicao.csv", "JSON", 1e9, None),
    ]
    for sample, kind, size, least in inputs:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "large")
            # In a process of its own, since a child's peak memory starts at its parent's.
            command = [sys.executable, __file__, "--write", sample, path, str(int(size * options.scale))]
            records = int(subprocess.check_output(command))
            print(f"{kind} from {sample.name}: {path.stat().st_size / 1e6:,.0f} MB, {records:,} records")
            runs = [read(path, records) for _ in range(options.runs)]
        figures.show(f"read {kind}", [rate for rate, _ in runs], "/s", digits=0, at_least=least)
        figures.show(f"read {kind}, peak memory", [peak for _, peak in runs], "MB", digits=0, under=300)
    figures.finish()


if __name__ == "__main__":
    main()
