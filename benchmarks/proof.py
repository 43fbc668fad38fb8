"""Populates the four real catalogues, verifies them, corrects one record, and resumes a killed run."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import EPISA, Figures, add_common_options, describe_machine, ratios, run_episa, write_records

CODE = "PT/ABM/PCML02/001/00007/000002"
KILLED_AT = 0.7


def corrections(store: Path) -> list[float]:
    """A baptism's mother gets another name, so that its events and relations change too."""
    record = json.loads(run_episa("show", CODE, "--json", "--store", store)[1])
    [mother] = [value for role, value in record["events"][0]["facts"] if role == "mother"]
    seconds = []
    for surname in ("Abrantes", "Bragança", "Coimbra"):
        corrected = json.loads(
            json.dumps(record["fields"], ensure_ascii=False).replace(mother, f"Zulmira {surname}")
        )
        source = write_records(store.with_suffix(".jsonl"), [corrected])
        took, report = run_episa(
            "populate", source, "--dataset", record["dataset"], "--json", "--store", store
        )
        found = run_episa("find", f'about_actor "Zulmira {surname}"', "--json", "--store", store)[1]
        if (json.loads(report)["changed"], json.loads(found)["total"]) != (1, 1):
            sys.exit("The correction did not reach the relations.")
        seconds.append(took)
    return seconds


def resumed(catalogues: list[Path], store: Path, after: float) -> tuple[float, dict]:
    with subprocess.Popen(
        [EPISA, "populate", *catalogues, "--store", store], stderr=subprocess.DEVNULL
    ) as run:
        time.sleep(after)
        run.kill()
    seconds, report = run_episa("populate", *catalogues, "--json", "--store", store)
    return seconds, json.loads(report)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    options = parser.parse_args()
    describe_machine(options.data)
    catalogues = sorted((options.data / "catalogues").glob("*"))
    figures, populating, verifying, correcting = Figures(), [], [], []
    for _ in range(options.runs):
        with tempfile.TemporaryDirectory() as scratch:
            store = Path(scratch, "store")
            populating.append(run_episa("populate", *catalogues, "--store", store)[0])
            seconds, printed = run_episa("verify", "--json", "--store", store)
            verifying.append(seconds)
            correcting += corrections(store)
    proof = json.loads(printed)
    print({name: proof[name] for name in ("records", "values", "triples", "counts")})
    figures.show("populate", populating, "s")
    figures.show("verify", verifying, "s")
    figures.show("verify, against populate", ratios(verifying, populating), "", under=1, digits=2)
    figures.show("correct one record", correcting, "s", under=5)

    with tempfile.TemporaryDirectory() as scratch:
        seconds, report = resumed(catalogues, Path(scratch, "store"), KILLED_AT * populating[-1])
        run_episa("verify", "--store", Path(scratch, "store"))
    print(f"killed at {KILLED_AT:.0%} of its time, with {report['resumed']:,} records committed")
    figures.show("the same command again, against populate", [seconds / populating[-1]], "", digits=2)
    figures.finish()


if __name__ == "__main__":
    main()
