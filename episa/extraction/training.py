"""Trains the gate from the corpora: `python -m episa.extraction.training`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from episa.errors import EpisaError
from episa.extraction.corpus import Example, read_corpus
from episa.extraction.fingerprint import CORPORA, MODEL, PATTERNS
from episa.extraction.gate import Classifier, Gate, windows
from episa.extraction.grammar import Grammar, Kind
from episa.resources import digest_files

# Low, because a text let through in vain costs a millisecond, and one held back costs its facts.
THRESHOLD = 0.2
_DECIMALS = 4


def corpus_files(corpora: Path = CORPORA) -> list[Path]:
    return sorted(corpora.glob("*.jsonl"))


def train(corpora: Sequence[Path], patterns: Path = PATTERNS) -> Gate:
    """A classifier for each kind that has a pattern file."""
    examples = [example for path in corpora for example in read_corpus(path)]
    kinds = Grammar(patterns).kinds
    return Gate(digest_files(corpora), {name: _classifier(kind, examples) for name, kind in kinds.items()})


def fit(kind: Kind, examples: Sequence[Example]) -> Pipeline:
    """The scikit-learn model of one kind, which takes sets of terms."""
    labels = [kind.name in example.kinds for example in examples]
    if len(set(labels)) < 2:
        raise EpisaError(f"To train '{kind.name}', the corpora need records with that event and without it.")
    model = make_pipeline(
        TfidfVectorizer(analyzer=sorted, binary=True, min_df=3),
        LogisticRegression(C=10, class_weight="balanced", solver="liblinear", random_state=0),
    )
    return model.fit([set().union(*windows(example.record, kind.fields)) for example in examples], labels)


def _classifier(kind: Kind, examples: Sequence[Example]) -> Classifier:
    vectorizer, regression = fit(kind, examples)
    columns = zip(vectorizer.get_feature_names_out(), vectorizer.idf_, regression.coef_[0], strict=True)
    terms = {str(term): (_rounded(idf), _rounded(weight)) for term, idf, weight in columns}
    return Classifier(kind.fields, THRESHOLD, _rounded(regression.intercept_[0]), terms)


def _rounded(number: float) -> float:
    return round(float(number), _DECIMALS)


def main() -> None:
    try:
        gate = train(corpus_files())
    except EpisaError as error:
        sys.exit(str(error))
    gate.save(MODEL)
    print(f"{MODEL}: trained for {', '.join(gate.classifiers)}", file=sys.stderr)


if __name__ == "__main__":
    main()
