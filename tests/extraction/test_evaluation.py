import json

import pytest

from episa.extraction.evaluation import score_corpus
from episa.records.record import Record

KINDS = ("baptism", "birth")


def test_the_score_counts_facts_whatever_their_case_and_outer_punctuation(extractor, tmp_path):
    facts = [["subject", " ANA."], ["mother", "Eva  Gaio"], ["godmother", "Rita"], ["date", "1900"]]
    line = {
        "id": "one",
        "record": {"UnitTitle": "Registo de baptismo de Ana", "ScopeContent": "Pais: Gil e Eva Gaio"},
        "events": [{"kind": "baptism", "facts": facts}, {"kind": "death", "facts": [["subject", "Ana"]]}],
    }
    (tmp_path / "gold.jsonl").write_text(json.dumps(line) + "\n\n", encoding="utf-8")
    score = score_corpus(tmp_path / "gold.jsonl", KINDS, extractor)
    assert (score.precision, score.recall, score.f1) == pytest.approx((2 / 3, 1 / 2, 4 / 7))
    assert score.spurious == (("one", ("baptism", "father", "gil")),)


@pytest.mark.parametrize("name", ["real.jsonl", "styles.jsonl"])
def test_baptisms_and_births_in_the_labelled_records(shared_data, name):
    score = score_corpus(shared_data / "labelled" / name, KINDS)
    assert score.correct > 0
    assert score.f1 >= 0.93, (score.spurious, score.missed)
    assert score.precision >= 0.97, score.spurious


def test_every_real_baptism_has_its_mother_and_its_child_where_named(extractor, shared_data):
    entries = json.loads((shared_data / "catalogues" / "baptisms.json").read_text(encoding="utf-8"))
    titles = [entry["title"] for entry in entries]
    assert len(titles) == 2557
    extracted = extractor.extract([Record({"Title": [title]}) for title in titles])
    for title, [event] in zip(titles, extracted, strict=True):
        roles = {fact.role for fact in event.facts}
        assert event.kind == "baptism" and "mother" in roles, title
        assert ("subject" in roles) == (": ?" not in title), title
