import pytest

import episa
from tests.support import CRM, PUBLISHED_EXAMPLE, write_records


def test_the_public_names():
    assert [getattr(episa, name).__name__ for name in episa.__all__] == [
        "EpisaError",
        "Report",
        "Store",
        "check_x3ml",
        "open_store",
        "populate",
        "read_x3ml",
        "run_x3ml",
    ]


def test_the_main_job_from_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = episa.populate(write_records(tmp_path / "a.jsonl", [PUBLISHED_EXAMPLE]))
    assert (report.ok, report.stored, report.events) == (True, 1, {"baptism": 1})
    with episa.open_store() as store:
        assert store.search("rufina")["results"][0]["reference_code"] == "PT/X/1"
        assert store.query("SELECT (COUNT(*) AS ?n) ?unbound { ?s ?p ?o } GROUP BY ?unbound") == [
            {"n": report.triples, "unbound": None}
        ]
        assert store.query("ASK { ?s a crm:E69_Death }") is False
        assert len(store.query("CONSTRUCT WHERE { ?s a crm:E21_Person }")) == 3
        assert (None, CRM.P96_by_mother, None) in store.graph()
        with pytest.raises(episa.EpisaError, match="line 1"):
            store.query("SELECT")
