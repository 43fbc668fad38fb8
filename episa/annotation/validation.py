"""Cross-validation of one kind's classifier, and the threshold that follows from it."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sklearn.model_selection import StratifiedKFold

from episa.annotation.algorithms import ALGORITHMS, rounded
from episa.annotation.samples import Sample
from episa.annotation.scores import Tally
from episa.extraction.classifiers import Classifier

FOLDS = 5
# A text let through in vain costs a millisecond, and one held back its facts. But in an archive most texts
# have no event, unlike those of a corpus.
MISS_COST = 5
# A wording that multiplies the odds by this much passes, however well the corpora's own wordings score.
STRONG_CUE = 8
# More than rounding can take away.
_STEP = 0.001


@dataclass(frozen=True)
class Validated:
    """The tallies are of each text under the fold that did not train on it."""

    classifier: Classifier
    overall: Tally
    own: Tally


def validate(
    samples: Sequence[Sample], fields: tuple[str, ...], algorithm: str, seed: int, highest: float = 1
) -> Validated | None:
    """None if there are too few different texts, with the kind or without it, to learn anything from."""
    folds = folds_of(samples, seed)
    if not folds:
        return None
    fit = ALGORITHMS[algorithm]
    scored: list[tuple[Sample, float]] = []
    for fold in folds:
        classifier = fit([one for one in samples if one.ngrams not in fold], fields, seed)
        scored += [(one, classifier.probability(one.ngrams)) for one in samples if one.ngrams in fold]
    classifier = fit(samples, fields, seed)
    if not any(classifier.vocabulary):
        return None
    threshold = _threshold(classifier, scored, highest)
    return Validated(
        replace(classifier, threshold=threshold),
        Tally.of((one.label, chance >= threshold) for one, chance in scored),
        Tally.of((one.label, chance >= threshold) for one, chance in scored if one.is_own),
    )


def folds_of(samples: Sequence[Sample], seed: int) -> list[set[frozenset[str]]]:
    """Texts that a classifier cannot tell apart, as those that differ only in a number, share a fold."""
    labels: dict[frozenset[str], bool] = {}
    for sample in samples:
        labels[sample.ngrams] = labels.get(sample.ngrams, False) or sample.label
    texts, positives = list(labels), sum(labels.values())
    count = min(FOLDS, positives, len(texts) - positives)
    if count < 2:
        return []
    splits = StratifiedKFold(count, shuffle=True, random_state=seed).split(texts, list(labels.values()))
    return [{texts[at] for at in held_out} for _, held_out in splits]


def _threshold(classifier: Classifier, scored: Sequence[tuple[Sample, float]], highest: float) -> float:
    """The cheapest on the held-out texts, lowered to let through any strong cue and the user's own texts."""

    having = sorted(chance for sample, chance in scored if sample.label)
    others = sorted(chance for sample, chance in scored if not sample.label)

    def cost(threshold: float) -> int:
        return MISS_COST * bisect_left(having, threshold) + len(others) - bisect_left(others, threshold)

    cheapest = min((percent / 100 for percent in range(1, 100)), key=cost)
    no_cue = classifier.probability(frozenset())
    strong_cue = STRONG_CUE * no_cue / (STRONG_CUE * no_cue + 1 - no_cue)
    own = [classifier.probability(one.ngrams) - _STEP for one, _ in scored if one.label and one.is_own]
    return rounded(min(1, max(no_cue + _STEP, min(cheapest, strong_cue, highest, *own))))
