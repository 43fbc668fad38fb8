import pytest

import episa
from episa.web.app import create_app
from tests.support import Archive, command
from tests.x3ml.artlas import POLICIES, ROWS, table

BASE = "https://visualcontagions.unige.ch/resources/"


@pytest.fixture(scope="module")
def files(shared_data):
    folder = shared_data / "x3ml-artlas"
    assert len(list(folder.glob("mapping_*"))) == len(POLICIES) == 16
    return {
        name: (folder / f"mapping_{name}.x3ml", folder / f"policy_{policy}.xml")
        for name, policy in POLICIES.items()
    }


@pytest.fixture(scope="module")
def artlas(files, tmp_path_factory):
    archive = Archive(tmp_path_factory.mktemp("artlas"))
    for name, rows in ROWS.items():
        (source := archive.folder / f"{name}.xml").write_text(table(rows), encoding="utf-8")
        command(archive, "x3ml", files[name][0], "--policy", files[name][1], "--input", source)
    return archive


def test_all_load_and_the_check_says_where_they_are_at_fault(files, tmp_path):
    faults = {}
    for name, (path, policy) in files.items():
        mapping = episa.read_x3ml(path)
        (tmp_path / "copy.x3ml").write_text(mapping.to_xml(), encoding="utf-8")
        assert episa.read_x3ml(tmp_path / "copy.x3ml") == mapping
        lines = path.read_text(encoding="utf-8").split("\n")
        for problem in episa.check_x3ml(path, policy=policy):
            if problem.severity == "error":
                faults.setdefault(name, []).append(lines[problem.line - 1].strip())
    assert faults.keys() == {"address", "article", "city_new", "country", "personage"}
    assert faults["city_new"] == ['<instance_generator name="country">']
    assert "<type>frbroo:F51_Pursuit</type>" in faults["personage"]


def test_a_work_is_found_through_its_maker(artlas):
    store = artlas.open()
    assert "Barcos no Douro" in [hit["name"] for hit in store.find('created_by "Leonor Quintela"')["results"]]
    query = (
        'SELECT ?work { ?work crm:P108i_was_produced_by/crm:P14_carried_out_by/rdfs:label "Vilaverde"@en }'
    )
    assert artlas.select(query) == [(BASE + "work/7",)]
    assert BASE + "exhibition/1" in [hit["iri"] for hit in store.search("salao primavera")["results"]]
    page = create_app(artlas.path).test_client().get("/individual", query_string={"iri": BASE + "work/6"})
    assert "Barcos no Douro" in page.text


def test_a_year_is_its_first_and_last_second_and_an_empty_value_makes_no_node(artlas):
    bounds = "crm:P82a_begin_of_the_begin ?first; crm:P82b_end_of_the_end ?last"
    spans = artlas.select(
        f"SELECT ?first ?last {{ ?work crm:P108i_was_produced_by/crm:P4_has_time-span [ {bounds} ] }}"
    )
    assert spans == [
        ("1912-01-01T00:00:00", "1912-12-31T23:59:59"),
        ("1913-01-01T00:00:00", "1913-12-31T23:59:59"),
    ]
    names = [iri for (iri,) in artlas.select("SELECT DISTINCT ?s { ?s a ?class }")]
    unwanted = ("death", "subtitle", "section", "size", "7/time-span", "4/appellation/first")
    assert [iri for iri in names if iri.endswith("/") or any(word in iri for word in unwanted)] == []


def test_a_run_replaces_its_own_dataset_alone(files, archive):
    def run(name, rows):
        (archive.folder / "works.xml").write_text(table(rows), encoding="utf-8")
        mapping, policy = files[name]
        report = episa.run_x3ml(mapping, archive.folder / "works.xml", store=archive.path, policy=policy)
        return report.dataset, report.outcome

    assert run("works", ROWS["works"]) == ("mapping_works-works", "added")
    assert run("works", ROWS["works"]) == ("mapping_works-works", "unchanged")
    assert run("works_medium", [{"id": 6, "value": "óleo"}]) == ("mapping_works_medium-works", "added")
    assert run("works", ROWS["works"][:1]) == ("mapping_works-works", "replaced")
    with pytest.raises(episa.EpisaError, match="made no triple"):
        run("works", [])
    assert [bool(archive.titles_found(word)) for word in ("barcos", "natureza", "oleo")] == [
        True,
        False,
        True,
    ]
