"""The real files, each set against what lxml finds in it."""

import re
import unicodedata

from lxml import etree

import episa
from tests.support import read_all

UNIT = re.compile(r"archdesc|c|c\d\d")


def name_of(element):
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def parsed(path):
    return etree.parse(path, etree.XMLParser(resolve_entities=False)).getroot()


def pieces_of(element):
    """Each run of text under the element, apart from its components'."""
    if name_of(element):
        yield element.text or ""
    for child in element:
        if not UNIT.fullmatch(name_of(child)):
            yield from pieces_of(child)
        yield child.tail or ""


def lost_text(element, record):
    def squeezed(text):
        return re.sub(r"\W", "", text)

    values = [value for given in record.values() for value in (given if isinstance(given, list) else [given])]
    kept = "\n".join(map(squeezed, values))
    return [
        piece for piece in pieces_of(element) if squeezed(unicodedata.normalize("NFC", piece)) not in kept
    ]


def test_each_unit_is_one_record_with_its_parent_and_all_its_text(shared_data):
    files = [*(shared_data / "ead").iterdir(), *(shared_data / "ead-pt").glob("*/*")]
    total = 0
    for path in files:
        records, problems = read_all(path)
        units = [element for element in parsed(path).iter() if UNIT.fullmatch(name_of(element))]
        assert [problem for problem in problems if problem.severity == "error"] == []
        assert len({record["ID"] for record in records}) == len(records) == len(units), path.name
        ids = {unit: record["ID"] for unit, record in zip(units, records, strict=True)}
        for unit, record in zip(units, records, strict=True):
            assert lost_text(unit, record) == [], f"{path.name}:{unit.sourceline}"
            if parent := next((ids[above] for above in unit.iterancestors() if above in ids), None):
                assert record["Parent"] == parent
        total += len(units)
    assert total == 26_432 + 1000


def test_the_check_for_lost_text_can_fail():
    unit = etree.fromstring("<c><did><unittitle>kept</unittitle>gone</did><c>its child's</c></c>")
    assert lost_text(unit, {"Title": "kept"}) == ["gone"]


def test_every_authority_record_keeps_all_its_text(shared_data):
    files = list((shared_data / "eac").iterdir())
    for path in files:
        [record], problems = read_all(path)
        assert (problems, lost_text(parsed(path), record)) == ([], []), path.name
        assert {"Authorized name", "Entity type", "Authority ID"} <= record.keys()
    assert len(files) == 8


def test_every_oai_reply_is_read_or_is_the_error_that_it_says(shared_data):
    failures = 0
    for path in (shared_data / "oai").glob("*/*"):
        elements = list(parsed(path).iter())
        records, problems = read_all(path)
        codes = [
            e.get("code") for e in elements if name_of(e) == "error" and e.get("code") != "noRecordsMatch"
        ]
        errors = [problem.message for problem in problems if problem.severity == "error"]
        assert len(errors) == len(codes), path.name
        assert all(code in error for code, error in zip(codes, errors, strict=True))
        units = sum(bool(UNIT.fullmatch(name_of(element))) for element in elements)
        assert len(records) == (units or sum(name_of(element) == "metadata" for element in elements)), (
            path.name
        )
        failures += len(errors)
    assert failures == 8


def count(store, pattern):
    return episa.open_store(store).query(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}")[0]["n"]


def test_the_portuguese_records_give_1000_units_and_302_links(shared_data, tmp_path):
    assert episa.populate(shared_data / "ead-pt", tmp_path, extract=False).ok
    assert count(tmp_path, "?unit a crm:E31_Document") == 1000
    assert count(tmp_path, "?parent crm:P106_is_composed_of ?unit") == 302
    assert episa.open_store(tmp_path).verify()["ok"]


def test_all_the_finding_aids_go_into_one_store_with_their_actors(shared_data, tmp_path):
    report = episa.populate([shared_data / "ead", shared_data / "eac"], tmp_path, extract=False)
    assert (report.ok, report.stored, report.waiting, report.ambiguous) == (True, 26_432 + 8, 0, 0)
    assert count(tmp_path, "?unit a crm:E31_Document") == 26_432
    # One series is also a file of its own, whose top unit's complete code implies its parent.
    assert count(tmp_path, "?parent crm:P106_is_composed_of ?unit") == 26_432 - 43 + 1
    made_by_wyllie = """?unit crm:P70_documents/crm:P108i_was_produced_by/crm:P14_carried_out_by ?actor .
        ?actor a crm:E21_Person ; crm:P1_is_identified_by/rdfs:label "P0113" """
    assert count(tmp_path, made_by_wyllie) == 2
    counts = episa.open_store(tmp_path).verify()["counts"]
    assert [kind for kind, count in counts.items() if count] == ["doubt"]


def test_saved_replies_add_update_and_delete_finding_aids(shared_data, archive):
    def finding_aids(suffix):
        path = shared_data / "oai" / "francearchives" / f"oai_ead_sample{suffix}.xml"
        episa.populate(path, archive.path, extract=False)
        found = archive.select("SELECT DISTINCT ?name { ?unit crm:P148i_is_component_of/rdfs:label ?name }")
        return [re.search(r"20\dM", name)[0] for (name,) in found]

    assert [finding_aids(suffix) for suffix in ("", "_deleted", "_updated")] == [
        ["203M", "204M"],
        ["204M"],
        ["204M", "205M"],
    ]
