"""Every kind of page on the four real catalogues, over HTTP: for one client, and then for 16 at once."""

import argparse
import random
import re
import statistics
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

import requests
from measuring import EPISA, Figures, add_common_options, catalogues_store, describe_machine

import episa

CLIENTS = 16
BASE = "http://episa.example/"


def url(path: str, **query: object) -> str:
    return f"{path}?{urlencode(query)}"


def kinds_of_page(store: episa.Store) -> tuple[dict[str, Callable[[], str]], dict[str, list[str]]]:
    """For each kind, what draws an address; and the addresses of the slowest pages known.

    Words, names and places are drawn as often as the records have them.
    """
    chance = random.Random(0)
    pick = chance.choice

    def column(pattern: str) -> list[str]:
        return sorted(row["x"] for row in store.query(f"SELECT ?x {{ {pattern} }}"))

    def counted(pattern: str) -> list[tuple[str, int]]:
        rows = store.query(f"SELECT ?x (COUNT(*) AS ?n) {{ {pattern} }} GROUP BY ?x ORDER BY DESC(?n) ?x")
        return [(row["x"], row["n"]) for row in rows]

    def key(unit: str) -> str:
        return unit.removeprefix(BASE + "unit/")

    def any_page(path: str, name: str, lists: list[tuple[str, int]], size: int, **query: str) -> str:
        value, count = pick(lists)
        return url(path, **{name: value}, **query, page=chance.randrange(count) // size + 1)

    def among_parents(address: Callable[[str, int], str]) -> Callable[[], str]:
        return lambda: address(key((parent := pick(parents))[0]), chance.randrange(parent[1]))

    def near_the_start(lists: list[tuple[str, int]]) -> list[tuple[str, int]]:
        return [(value, min(count, 5000)) for value, count in lists]

    def typed(text: str) -> str:
        return text[: chance.randint(2, max(len(text), 2))]

    units, people = column("?x a crm:E31_Document"), column("?x a crm:E21_Person")
    names, places = (
        column("?p a crm:E21_Person ; crm:P1_is_identified_by ?x"),
        column("?p crm:P7_took_place_at ?x"),
    )
    actors = column("{ ?x a crm:E39_Actor } UNION { ?x a crm:E74_Group }")
    codes = column("?c crm:P2_has_type/rdfs:label 'Reference code' ; rdfs:label ?x")
    titles = column("?u crm:P102_has_title/rdfs:label ?x")
    individuals = column("?x a ?class")
    words = [word for title in titles for word in re.findall(r"[^\W\d_]{4,}", title)]
    commonest = [word for word, _ in Counter(re.findall(r"\w+", " ".join(titles).lower())).most_common(20)]
    parents = counted("?x crm:P106_is_composed_of ?child")[:20]
    eventful = [unit for unit, _ in counted("?x crm:P67_refers_to ?what")[:50]]
    classes, properties = counted("?one a ?x"), counted("?s ?x ?o")
    types = counted("?one crm:P2_has_type ?x")[:10]
    has_type = "http://www.cidoc-crm.org/cidoc-crm/P2_has_type"
    orders = ["code", "title", "oldest", "newest"]
    kinds = {
        "home": lambda: "/",
        "the fonds": lambda: url("/fonds", page=chance.randint(1, 3)),
        "records outside any fonds": lambda: any_page("/loose", "dataset", [("curral", 3145)], 50),
        "suggestions": lambda: url("/suggest", q=typed(pick(pick([words, codes])))),
        "search, by a word": lambda: url("/search", q=pick(words)),
        "search, by a title's first words": lambda: url("/search", q=" ".join(pick(titles).split()[:4])),
        "search, by the start of a code": lambda: url("/search", q=typed(pick(codes)), by="code"),
        "search, sorted": lambda: url("/search", q=pick(words), sort=pick(orders)),
        "search, as JSON": lambda: url("/search", q=pick(words), format="json"),
        "a record": lambda: f"/record/{key(pick(units))}",
        "  the 20 with most children": among_parents(
            lambda key, at: url(f"/record/{key}", page=at // 50 + 1)
        ),
        "  the 50 with most events": lambda: f"/record/{key(pick(eventful))}",
        "a record, as JSON": lambda: url(f"/record/{key(pick(units))}", format="json"),
        "a piece of a tree": among_parents(lambda key, at: url(f"/tree/{key}", start=at)),
        "a person": lambda: url("/person", iri=pick(people)),
        "a producer or a repository": lambda: url("/person", iri=pick(actors)),
        "a name": lambda: url("/name", iri=pick(names)),
        "a place": lambda: url("/place", iri=pick(places)),
        "a sentence's suggestions": lambda: url("/find/suggest", pick=typed(pick(words))),
        "the relations that suit a place": lambda: url(
            "/find", q=pick(words), iri=pick(places), kind="place"
        ),
        "classes and properties": lambda: "/graph",
        "a class": lambda: any_page("/graph/class", "iri", near_the_start(classes), 25),
        "a property": lambda: any_page("/graph/property", "iri", near_the_start(properties), 25),
        "search in the graph": lambda: url("/graph/search", q=pick(words)),
        "an individual": lambda: url("/individual", iri=pick(individuals), fold=pick("01")),
        "  as triples or RDF text": lambda: url(
            "/individual", iri=pick(individuals), view=pick(["triples", "rdf"])
        ),
        "  the 10 most used types": lambda: any_page(
            "/individual", "iri", near_the_start(types), 50, to=has_type
        ),
        "an IRI, as Turtle": lambda: url(pick(individuals).removeprefix(BASE[:-1]), format="ttl"),
    }
    worst = {
        "search, first time, for the 20 commonest words": [url("/search", q=word) for word in commonest],
        "the last page of each class": [url("/graph/class", iri=iri, page=-(-n // 25)) for iri, n in classes],
        "the last page of each property": [
            url("/graph/property", iri=iri, page=-(-n // 25)) for iri, n in properties
        ],
    }
    return kinds, worst


def milliseconds(session: requests.Session, address: str) -> float:
    started = time.perf_counter()
    session.get(address).raise_for_status()
    return 1000 * (time.perf_counter() - started)


def failures(addresses: list[str]) -> int:
    def fails(address: str) -> bool:
        try:
            return session.get(address, timeout=60).status_code != 200
        except requests.RequestException:
            return True

    with requests.Session() as session:
        return sum(map(fails, addresses))


@contextmanager
def serving(store: Path) -> Iterator[str]:
    """Gives the server's address."""
    command = [EPISA, "serve", "--store", store, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://[\d.:]+", server.stdout.readline())[0]
        finally:
            server.terminate()


def measure(store: Path, count: int) -> None:
    with episa.open_store(store) as opened:
        kinds, worst = kinds_of_page(opened)
    figures = Figures()
    with serving(store) as root, requests.Session() as session:
        print(f"The 95th percentile of {count} requests, from a server that has just started")
        for name, draw in kinds.items():
            times = [milliseconds(session, root + draw()) for _ in range(count)]
            percentile = statistics.quantiles(times, n=20)[-1]
            figures.show(name, times, "ms", under=100, digits=0, figure=percentile)
        print("The slowest of the slowest pages known")
        for name, addresses in worst.items():
            times = [milliseconds(session, root + address) for address in addresses]
            figures.show(name, times, "ms", digits=0, figure=max(times))
        shares = [[root + draw() for draw in [*kinds.values()] * 4] for _ in range(CLIENTS)]
        for number, share in enumerate(shares):
            random.Random(number).shuffle(share)
        started, total = time.perf_counter(), sum(map(len, shares))
        with ThreadPoolExecutor(CLIENTS) as clients:
            failed = sum(clients.map(failures, shares))
        figures.show(f"errors in {total:,} requests by {CLIENTS} clients", [failed], "", under=1, digits=0)
        figures.show("  requests a second", [total / (time.perf_counter() - started)], "", digits=0)
    figures.finish()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_options(parser, takes_a_store=True)
    options = parser.parse_args()
    describe_machine(options.data)
    with catalogues_store(options) as store:
        measure(store, 100 * options.runs)


if __name__ == "__main__":
    main()
