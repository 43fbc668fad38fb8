"""Each case is a folder with an input and the graph expected of rules/episa-2021.mdl."""

import re
from pathlib import Path

import pytest
import rdflib
from rdflib.compare import isomorphic

import episa
from episa.resources import shipped
from tests.support import PUBLISHED_EXAMPLE, Archive

PRINTED = shipped("rules", "episa-2021.mdl").read_text(encoding="utf-8")
SPELLINGS = {
    "printed": PRINTED,
    "ascii": PRINTED.translate(str.maketrans({"→": "->", "⟨": "<", "⟩": ">", "‖": "||"})),
    "typeset": re.sub("'(.*?)'", r"‘\1’", PRINTED).replace("⟨", "\u3008").replace("⟩", "\u3009"),
}
CASES = sorted((Path(__file__).parent / "cases").iterdir())


def without_own_iris(graph):
    def blank(term):
        return rdflib.BNode(re.sub(r"\W", "_", term)) if term.startswith("http://own/") else term

    anonymous = rdflib.Graph()
    for triple in graph:
        anonymous.add(tuple(map(blank, triple)))
    return anonymous


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(case, spelling, tmp_path):
    archive = Archive(tmp_path, SPELLINGS[spelling])
    episa.populate(case / "input.jsonl", archive.path, rules=archive.rules, base="http://own/")
    assert isomorphic(without_own_iris(archive.open().graph()), rdflib.Graph().parse(case / "expected.ttl"))


def test_the_ascii_spelling_is_ascii_and_every_rule_has_a_case():
    assert SPELLINGS["ascii"].isascii()
    assert [int(case.name[:2]) for case in CASES] == list(range(1, 11))


@pytest.mark.parametrize("rules", ["episa-2021", "isadg"])
def test_the_published_example_has_three_people_and_the_child_is_the_recipient(tmp_path, rules):
    archive = Archive(tmp_path, rules)
    archive.add(PUBLISHED_EXAMPLE, extract=True)
    name = "crm:P1_is_identified_by/rdfs:label"
    people = archive.select(
        f"SELECT ?name {{ ?person a crm:E21_Person OPTIONAL {{ ?person {name} ?name }} }}"
    )
    assert people == [("Ana",), ("Manuel de Oliveira",), ("Rufina Maria",)]
    assert archive.select(
        f"""SELECT ?name {{ ?birth crm:P98_brought_into_life ?child . ?child {name} ?name .
            ?link crm:P02_has_range ?child ; ?has_type [ rdfs:label 'Recipient' ] }}"""
    ) == [("Ana",)]
