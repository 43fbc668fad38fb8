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

from measuring import EPISA, Figures, add_common_options, describe_machine

# Short components with containers, and long ones with notes, access points and links.
FINDING_AIDS = ["ead3_mc00246.xml", "fr_FRBNF_EAD000096744.xml"]


def write_ead(finding_aid: Path, path: Path, size: int) -> int:
    """The finding aid with the content of its <dsc> many times over. Returns its number of units."""
    text = finding_aid.read_text(encoding="utf-8")
    start, end = re.search(r"<dsc\b[^>]*>", text).end(), text.rindex("</dsc>")
    components = text[start:end]
    with path.open("wb") as file:
        file.write(text[:start].encode())
        for copies in count(1):
            file.write(components.replace(' id="', f' id="n{copies}-').encode())
            if file.tell() >= size:
                break
        file.write(text[end:].encode())
    return 1 + copies * len(re.findall(r"<c(?:\d\d)?[\s>]", components))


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
    with subprocess.Popen([EPISA, "read", path], stdout=subprocess.PIPE) as process:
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
        print((write_ead if sample.endswith(".xml") else write_json)(Path(sample), Path(path), int(size)))
        return
    describe_machine(options.data)
    figures = Figures()
    inputs = [(options.data / "ead" / name, "EAD", 500e6, 5000) for name in FINDING_AIDS]
    inputs.append((options.data / "catalogues" / "famalicao.csv", "JSON", 1e9, None))
    for sample, kind, size, least in inputs:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, f"large.{kind.lower()}")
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
