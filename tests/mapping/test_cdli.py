import csv
from decimal import Decimal

import pytest

import episa
from episa.mapping.values import FUNCTIONS


@pytest.mark.parametrize(
    ("text", "number", "unit"),
    [
        ("28.50cm", "28.50", "cm"),
        ("ca. 28,5 cm", "28.5", "cm"),
        ("0.125 m²", "0.125", "m²"),
        ("12", "12", None),
        ("1.250 g", None, "g"),
        ("28 x 19 cm", None, None),
        ("?", None, None),
    ],
)
def test_a_measure_gives_only_what_is_sure(text, number, unit):
    assert (FUNCTIONS["number"].apply(text), FUNCTIONS["unit"].apply(text)) == (number, unit)


def test_the_catalogue_becomes_museum_objects(shared_data, archive):
    path = shared_data / "csv" / "cdli" / "cdli_bm_export-sample.csv"
    assert episa.populate(path, archive.path, rules="cdli", extract=False).problems == []
    found = archive.select("""SELECT ?number ?accession ?material ?period ?height ?unit {
        ?object a crm:E22_Human-Made_Object ; crm:P48_has_preferred_identifier/rdfs:label ?number ;
            crm:P1_is_identified_by [ rdfs:label ?accession ;
                crm:P2_has_type/rdfs:label "Accession number" ] ;
            crm:P45_consists_of/rdfs:label ?material ;
            crm:P108i_was_produced_by/crm:P10_falls_within/rdfs:label ?period ;
            crm:P43_has_dimension ?dimension .
        ?dimension crm:P2_has_type/rdfs:label "Height" ;
            crm:P90_has_value ?height ; crm:P91_has_unit/rdfs:label ?unit }""")
    with path.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["height"] != "?"]
    assert len(rows) > 40
    assert [(*row[:4], Decimal(str(row[4])), row[5]) for row in found] == sorted(
        (
            r["museum_no"],
            r["accession_no"],
            r["material"],
            r["period"],
            Decimal(r["height"][:-2]),
            r["height"][-2:],
        )
        for r in rows
    )
    assert archive.select("SELECT ?unit { ?unit a crm:E31_Document }") == []
