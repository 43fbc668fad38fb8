"""Runs two real mappings on inputs of two sizes: Artl@s's of works, and dFMRO's, which has nine joins."""

import argparse
import copy
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lxml import etree
from measuring import EPISA, Figures, add_common_options, describe_machine

WORK = """<row>
<id>{0}</id><title>Barcos no Douro {0}</title><subtitle>{1}</subtitle><translation_title/>
<id_author>{2}</id_author><start_conc_date>{3}</start_conc_date><end_conc_date/><size>{4} x 40 cm</size>
<id_section>{5}</id_section><id_exhibition>{6}</id_exhibition><id_catalog>{6}</id_catalog>
<is_reproduced_in_catalog>f</is_reproduced_in_catalog>
</row>
"""


def write_works(path: Path, rows: int) -> Path:
    with path.open("w", encoding="utf-8") as file:
        file.write("<data>\n")
        for n in range(rows):
            file.write(
                WORK.format(n, "estudo" * (n % 3 == 0), n // 7, 1850 + n % 120, n % 90, n // 40, n // 200)
            )
        file.write("</data>\n")
    return path


def write_coins(path: Path, sample: Path, copies: int) -> Path:
    """Every table grows: each copy of the sample has keys of its own."""
    original = etree.parse(sample).getroot()
    root = etree.Element(original.tag)
    for number in range(copies):
        root.extend(rows := [copy.deepcopy(row) for row in original])
        for cell in (cell for row in rows for cell in row.iterchildren(etree.Element)):
            if re.fullmatch(r"(.*_)?ID|DENOMINATION|DEN_METAL", cell.tag):
                cell.text = f"{cell.text}-{number}"
    etree.ElementTree(root).write(path, encoding="utf-8")
    return path


def run(*arguments: object) -> tuple[float, int, float]:
    """Its seconds, its distinct triples, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        output, started = Path(scratch, "out.nt"), time.perf_counter()
        # Through a small process, since a child's peak starts at its parent's size.
        peak = (
            "import os, sys; _, status, used = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)"
        )
        command = [
            sys.executable,
            "-c",
            f"{peak}; print(used.ru_maxrss); sys.exit(status != 0)",
            EPISA,
            "x3ml",
        ]
        done = subprocess.run([*command, *map(str, arguments), "-o", output], capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(done.stderr[-2000:])
        with output.open("rb") as lines:
            return seconds, len(set(map(hash, lines))), int(done.stdout) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    options = parser.parse_args()
    describe_machine(options.data)
    artlas, coins = options.data / "x3ml-artlas", options.data / "x3ml" / "completeTests_real" / "dFMRO"
    of_works = [artlas / "mapping_works.x3ml", "--policy", artlas / "policy_work.xml"]
    of_coins = [coins / "mappings.x3ml", "--policy", coins / "generator-policy.xml"]
    figures = Figures()
    with tempfile.TemporaryDirectory() as scratch:
        works = [write_works(Path(scratch, f"works{rows}.xml"), rows) for rows in (4_000, 40_000)]
        tables = [write_coins(Path(scratch, f"coins{n}.xml"), coins / "input.xml", n) for n in (500, 5_000)]
        for name, mapping, inputs in (
            ("works", of_works, works),
            ("works, streamed", [*of_works, "--record", "row"], works),
            ("coins, with joins", of_coins, tables),
        ):
            pairs = [[run(*mapping, "--input", one) for one in inputs] for _ in range(options.runs)]
            print(f"{name}: {inputs[1].stat().st_size / 1e6:.0f} MB, {pairs[0][1][1]:,} triples")
            rates = [triples / seconds for _, (seconds, triples, _) in pairs]
            figures.show("  triples a second", rates, "", at_least=20_000, digits=0)
            figures.show(
                "  time for ten times the input",
                [large[0] / small[0] for small, large in pairs],
                "x",
                under=12,
            )
            figures.show("  peak memory", [large[2] for _, large in pairs], "MB", digits=0)
            growth, limit = (
                [large[2] / small[2] for small, large in pairs],
                1.2 if "--record" in mapping else None,
            )
            figures.show("  memory for ten times the input", growth, "x", under=limit, digits=2)
    figures.finish()


if __name__ == "__main__":
    main()
