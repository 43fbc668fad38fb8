"""Trains the gate from the corpora: `python -m episa.extraction.training`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression

from episa.errors import EpisaError
from episa.extraction.corpus import Example, read_corpus
from episa.extraction.gate import Classifier, Gate, ngrams
from episa.extraction.grammar import Grammar, Kind
from episa.extraction.model import CORPORA, MODEL
from episa.resources import digest_files

# Low, because a text let through in vain costs a millisecond, and one held back costs its facts.
THRESHOLD = 0.2
_INVERSE_PENALTY = 0.1
_DECIMALS = 4


def corpus_files(corpora: Path = CORPORA) -> list[Path]:
    return sorted(corpora.glob("*.jsonl"))


def train(corpora: Sequence[Path]) -> Gate:
    """A classifier for each kind that has a pattern file."""
    examples = [example for path in corpora for example in read_corpus(path)]
    kinds = Grammar().kinds
    return Gate(digest_files(corpora), {name: _classifier(kind, examples) for name, kind in kinds.items()})


def fit(kind: Kind, examples: Sequence[Example]) -> tuple[TfidfVectorizer, LogisticRegression]:
    """A model in which every n-gram speaks for the kind.

    One sentence is enough to state an event, so the rest of a long text must neither dilute it (no length
    normalisation) nor outvote it (no negative weight). Telling look-alikes apart is the patterns' job.
    """
    # A baptism states a birth too, so it is no example of a text without one.
    examples = [one for one in examples if kind.name in one.kinds or one.kinds.isdisjoint(kind.yields_to)]
    labels = [kind.name in example.kinds for example in examples]
    if len(set(labels)) < 2:
        raise EpisaError(f"To train '{kind.name}', the corpora need records with that event and without it.")
    texts = [ngrams(example.record, kind.fields) for example in examples]
    vocabulary = None
    while True:
        vectorizer = TfidfVectorizer(
            analyzer=list, lowercase=False, binary=True, norm=None, min_df=4, vocabulary=vocabulary
        )
        regression = LogisticRegression(
            C=_INVERSE_PENALTY, l1_ratio=1, solver="liblinear", class_weight="balanced", random_state=0
        )
        weights = regression.fit(vectorizer.fit_transform(texts), labels).coef_[0]
        if weights.min() >= 0:
            return vectorizer, regression
        vocabulary = vectorizer.get_feature_names_out()[weights >= 0]


def _classifier(kind: Kind, examples: Sequence[Example]) -> Classifier:
    vectorizer, regression = fit(kind, examples)
    columns = zip(vectorizer.get_feature_names_out(), vectorizer.idf_, regression.coef_[0], strict=True)
    terms = {
        str(term): (_rounded(idf), _rounded(weight)) for term, idf, weight in columns if _rounded(weight)
    }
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
