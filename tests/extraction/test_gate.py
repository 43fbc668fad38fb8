import runpy
from dataclasses import replace

import pytest

from episa.errors import EpisaError
from episa.extraction.corpus import read_corpus
from episa.extraction.extractor import Extractor
from episa.extraction.gate import Gate, ngrams
from episa.extraction.grammar import Grammar
from episa.extraction.model import CORPORA, MODEL, Model
from episa.extraction.training import corpus_files, fit, train
from episa.resources import digest_files


def test_the_shipped_model_is_trained_on_the_present_corpora():
    stale = "Run: python -m episa.extraction.training"
    assert Model.load(MODEL).gate.trained_on == digest_files(corpus_files()), stale


def test_the_corpora_are_what_their_generators_make():
    lines = runpy.run_path(str(CORPORA / "generate.py"))["lines"]()
    archive = runpy.run_path(str(CORPORA / "demo" / "generate.py"))["archive"]()
    assert "".join(lines) == (CORPORA / "training.jsonl").read_text(encoding="utf-8")
    assert archive == (CORPORA / "demo" / "archive.csv").read_text(encoding="utf-8")


def test_a_saved_model_gives_scikit_learns_probabilities(tmp_path):
    train(corpus_files()).save(tmp_path / "gate.json")
    classifier = Model.load(tmp_path / "gate.json").gate.classifiers["birth"]
    examples = [example for path in corpus_files() for example in read_corpus(path)]
    vectorizer, regression = fit(Grammar().kinds["birth"], examples)
    texts = [ngrams(example.record, classifier.fields) for example in examples]
    expected = regression.predict_proba(vectorizer.transform(texts))[:, 1]
    assert [classifier.probability(text) for text in texts] == pytest.approx(expected, abs=0.002)


def test_the_gate_holds_back_a_text_with_no_event(extractor, record):
    assert extractor.gate.kinds_for(record("Orçamento do chafariz", "Contém plantas e medições.")) == []
    assert extractor.gate.kinds_for(record("Rui Gaio", "Nasceu em Faro.")) == ["birth"]


def test_a_text_that_the_gate_holds_back_is_not_matched(extractor, record, tmp_path):
    shut = {kind: replace(one, threshold=2.0) for kind, one in extractor.gate.classifiers.items()}
    Gate("", shut).save(tmp_path / "gate.json")
    entry = record("Registo de baptismo de Ana")
    assert extractor.extract([entry]) != [[]]
    assert Extractor(Model.load(tmp_path / "gate.json")).extract([entry]) == [[]]


@pytest.mark.parametrize("content", [b"", b"\x80\x04pickle", b"[]", b'{"format": 1}', b'{"format": 9}', None])
def test_a_file_that_is_no_model_is_refused(tmp_path, content):
    path = tmp_path / "gate.json"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(EpisaError, match=r"gate\.json: .*Train it again"):
        Model.load(path)
