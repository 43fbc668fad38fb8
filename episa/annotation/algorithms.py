"""The two ways to fit a kind's classifier, both over TF-IDF n-grams."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from episa.annotation.samples import Sample
from episa.extraction.classifiers import Classifier, Fork, Linear, Tree

_INVERSE_PENALTY = 0.02
_FEWEST_TEXTS = 2
# How many times as common an n-gram must be in the kind's texts as in the others, to speak for it.
_LEAST_RATIO = 3
_SMALLEST_LEAF = 3
_DECIMALS = 4


def fit_regression(samples: Sequence[Sample]) -> tuple[TfidfVectorizer, LogisticRegression] | None:
    """A model in which every n-gram speaks for the kind, unless there is no such n-gram.

    One sentence is enough to state an event, so the rest of a long text must neither dilute it (no length
    normalisation) nor outvote it (no negative weight). Telling look-alikes apart is the patterns' job.
    """
    terms = _telling_terms(samples)
    if not terms:
        return None
    matrix = _vectorizer(terms).fit_transform(_texts(samples, terms))
    regression = LogisticRegression(C=_INVERSE_PENALTY, class_weight="balanced", tol=1e-7, solver="newton-cg")
    while terms:
        weights = _fit(regression, matrix, samples).coef_[0]
        if weights.min() >= 0:
            return _vectorizer(terms).fit(_texts(samples, terms)), regression
        terms = [term for term, weight in zip(terms, weights, strict=True) if weight >= 0]
        matrix = matrix[:, weights >= 0]
    return None


def _linear(samples: Sequence[Sample], fields: tuple[str, ...], seed: int) -> Linear:
    if not (fitted := fit_regression(samples)):
        return Linear(fields, 0, 0, {})
    vectorizer, regression = fitted
    columns = zip(vectorizer.vocabulary, vectorizer.idf_, regression.coef_[0], strict=True)
    terms = {term: (rounded(idf), rounded(weight)) for term, idf, weight in columns if rounded(weight)}
    return Linear(fields, 0, rounded(regression.intercept_[0]), terms)


def _tree(samples: Sequence[Sample], fields: tuple[str, ...], seed: int) -> Classifier:
    counts = Counter(chain.from_iterable(sample.wording for sample in samples))
    terms = sorted(term for term, count in counts.items() if count >= _FEWEST_TEXTS)
    if not terms:
        return Tree(fields, 0, (0.5,))
    matrix = _vectorizer(terms).fit_transform(_texts(samples, terms))
    learner = DecisionTreeClassifier(
        class_weight="balanced", min_samples_leaf=_SMALLEST_LEAF, random_state=seed
    )
    tree = _fit(learner, matrix, samples).tree_
    # A column holds 0 or its term's weight, so every split asks whether the term is there.
    nodes = zip(tree.feature, tree.children_left, tree.children_right, tree.value[:, 0, 1], strict=True)
    return Tree(
        fields,
        0,
        tuple(
            Fork(terms[column], int(left), int(right)) if left >= 0 else rounded(chance)
            for column, left, right, chance in nodes
        ),
    )


def _telling_terms(samples: Sequence[Sample]) -> list[str]:
    positive = [sample.wording for sample in samples if sample.label]
    negative = [sample.wording for sample in samples if not sample.label]
    inside, outside = Counter(chain.from_iterable(positive)), Counter(chain.from_iterable(negative))
    return sorted(
        term
        for term, count in inside.items()
        if count >= _FEWEST_TEXTS
        and count / len(positive) >= _LEAST_RATIO * (outside[term] + 1) / (len(negative) + 1)
    )


def _texts(samples: Sequence[Sample], terms: list[str]) -> list[frozenset[str]]:
    """The vectorizer is slow to pass over the n-grams that it does not know."""
    known = frozenset(terms)
    return [sample.wording & known for sample in samples]


def _vectorizer(terms: list[str]) -> TfidfVectorizer:
    return TfidfVectorizer(analyzer=list, lowercase=False, binary=True, norm=None, vocabulary=terms)


def _fit(learner: Any, matrix: Any, samples: Sequence[Sample]) -> Any:
    return learner.fit(matrix, [one.label for one in samples], sample_weight=[one.weight for one in samples])


def rounded(number: float) -> float:
    return round(float(number), _DECIMALS)


# Each leaves the threshold at 0.
ALGORITHMS: dict[str, Callable[[Sequence[Sample], tuple[str, ...], int], Classifier]] = {
    "linear": _linear,
    "tree": _tree,
}
