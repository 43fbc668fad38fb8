"""Populates a million records beside 100,000, and then searches them, opens their pages and corrects one."""

import argparse
import json
import random
import re
import shutil
import statistics
import tempfile
from pathlib import Path

import psutil
import requests
from catalogues import measured
from measuring import Figures, add_common_options, describe_machine, megabytes_in, ratios
from multiplying import Multiplier
from proof import corrections
from web import milliseconds, serving, url

import episa

_DRAWN = 300
_PLACE_AND_YEARS = 'about_actor (born_in "{place}" and born_within {first}..{last})'


def populating(data: Path, count: int, scratch: Path, runs: int, figures: Figures) -> None:
    """Leaves the larger store in `scratch`."""
    multiplier, sizes = Multiplier(data), (count // 10, count)
    sources = [multiplier.write(size, scratch / f"sources-{size}") for size in sizes]
    seconds, peaks, store = ([], []), ([], []), scratch / "store"
    for _ in range(runs):
        for at, size in enumerate(sizes):
            shutil.rmtree(store, ignore_errors=True)
            took, peak, report, cpu = measured("populate", *sources[at], "--store", store)
            seconds[at].append(took)
            peaks[at].append(peak)
            made = f"{report['triples']:,} triples, {sum(report['events'].values()):,} events"
            print(f"{report['stored']:,} of {size:,} records: {made}, {megabytes_in(store):,.0f} MB on disk")
            own, workers = cpu.user + cpu.system, cpu.children_user + cpu.children_system
            print(
                f"  {took:.0f} s. Of a core, {own:.0f} s in its own process, {workers:.0f} s in workers",
                flush=True,
            )
    for at, size in enumerate(sizes):
        figures.show(f"populate {size:,}", seconds[at], "s", digits=0)
        figures.show("  peak memory of all processes", peaks[at], "MB", under=2000, digits=0)
    figures.show("the larger against the smaller", ratios(seconds[1], seconds[0]), "×", under=12)


def addresses(path: Path) -> dict[str, tuple[list[str], int]]:
    """For each kind of page, some addresses and the target. Words come as often as titles have them."""
    chance = random.Random(0)
    with episa.open_store(path) as store:

        def some(pattern: str, most: int = 200_000) -> list[dict[str, str]]:
            # Oxigraph's order is that of its terms' digests, so the first rows are a fair sample.
            return chance.sample(store.query(f"SELECT * {{ {pattern} }} LIMIT {most}"), _DRAWN)

        units = [row["unit"] for row in some("?unit a crm:E31_Document")]
        titles = [row["text"] for row in some("?title a crm:E35_Title ; rdfs:label ?text", 5000)]
        [code_type] = store.query("SELECT ?type { ?type rdfs:label 'Reference code' }")
        codes = some(f"?id crm:P2_has_type <{code_type['type']}> ; rdfs:label ?text", 5000)
        individuals = [row["one"] for row in some("?one ?property ?other")]
        births = some(
            """?birth crm:P7_took_place_at/rdfs:label ?place ;
                      crm:P4_has_time-span/crm:P82a_begin_of_the_begin ?from BIND (YEAR(?from) AS ?year)""",
            5000,
        )
    words = chance.sample([word for title in titles for word in re.findall(r"[^\W\d_]{4,}", title)], _DRAWN)
    sentences = [
        _PLACE_AND_YEARS.format(
            place=json.dumps(row["place"], ensure_ascii=False)[1:-1],
            first=row["year"] - 5,
            last=row["year"] + 5,
        )
        for row in births
    ]
    keywords = [url("/search", q=word) for word in words]
    return {
        "search, by a code": ([url("/search", q=row["text"]) for row in codes], 50),
        "search, by a keyword": (keywords, 50),
        "  the same keywords again": (keywords, 50),
        "a record": ([f"/record/{unit.rpartition('/')[2]}" for unit in units], 50),
        "an individual": ([url("/individual", iri=iri) for iri in individuals], 50),
        "a place and years, with all facets": ([url("/find", q=one) for one in sentences[:100]], 300),
        "a keyword, with all facets": ([url("/find", q=f'keyword "{word}"') for word in words[:100]], 300),
    }


def pages(store: Path, figures: Figures) -> None:
    kinds = addresses(store)
    with serving(store) as root, requests.Session() as session:
        print("The 95th percentile, from a server that has just started")
        for name, (some, target) in kinds.items():
            times = [milliseconds(session, root + address) for address in some]
            figures.show(name, times, "ms", target, digits=0, figure=statistics.quantiles(times, n=20)[-1])
            print(f"{'  its median':46} {statistics.median(times):8.0f} ms")
        [server] = psutil.Process().children()
        figures.show("the server's memory by then", [server.memory_info().rss / 1e6], "MB", digits=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument(
        "--keep", type=Path, help="a folder for the store. One that is there is measured again"
    )
    options = parser.parse_args()
    describe_machine(options.data)
    figures = Figures()
    with tempfile.TemporaryDirectory() as scratch:
        store = (folder := options.keep or Path(scratch)) / "store"
        if not store.exists():
            populating(options.data, options.records, folder, options.runs, figures)
        pages(store, figures)
        figures.show("correct one record", corrections(store), "s", under=5)
    figures.finish()


if __name__ == "__main__":
    main()
