import pytest

import episa
from tests.annotator import baptism, model_file
from tests.support import UNIT_RULES, run_episa, write_records

FOR_ANY_EVENT = "['Event', event(subject: Who)] $Doc -> P67 -> "


@pytest.mark.parametrize(("made", "is_mapped"), [("E21{@Who}", False), ("(E7 -> P11 -> E21{@Who})", True)])
def test_a_run_warns_of_events_that_no_rule_maps(archive, made, is_mapped):
    (archive.folder / "own.mdl").write_text(UNIT_RULES + FOR_ANY_EVENT + made)
    report = archive.add(baptism(1), rules=archive.folder / "own.mdl", extract=True)
    warnings = [problem.message[:32] for problem in report.problems]
    assert warnings == ([] if is_mapped else ["no rule maps the kind 'baptism',"])


def test_a_model_given_on_the_command_line_reaches_the_workers(tmp_path):
    blind = model_file(tmp_path / "blind.json", lambda saved: saved["classifiers"].clear())
    source = write_records(tmp_path / "in.jsonl", [baptism(1)])
    done = run_episa("map", source, "-o", "-", "--model", blind, "--workers", 2)
    assert (done.returncode, "E31_Document" in done.stdout, "E67_Birth" in done.stdout) == (0, True, False)


def test_a_wrong_model_leaves_no_store(archive):
    (archive.folder / "wrong.json").write_text("{}")
    with pytest.raises(episa.EpisaError, match=r"wrong\.json: this is not a model"):
        archive.add(baptism(1), model=archive.folder / "wrong.json")
    assert not archive.path.exists()
