"""A model's card: what it was trained on, how, and how well it did."""

from episa.annotation.evaluation import Evaluation
from episa.annotation.rendering import render
from episa.annotation.scores import Table
from episa.annotation.training import Training
from episa.annotation.validation import FOLDS, MISS_COST, STRONG_CUE
from episa.extraction.model import CORPORA


def training_tables(training: Training) -> list[Table]:
    fitted = training.validated
    if not fitted:
        return []
    tallies = {kind: one.overall for kind, one in fitted.items()}
    overall = Table.of("Classifier, cross-validated", "Kind", tallies, wrong="In vain")
    thresholds = ["Threshold", *(f"{one.classifier.threshold:.3f}" for one in fitted.values()), ""]
    for row, cell in zip(overall.rows, thresholds, strict=True):
        row.append(cell)
    own = {kind: one.own for kind, one in fitted.items() if one.own.labelled or one.own.spurious}
    if not own or not training.added:
        return [overall]
    return [
        overall,
        Table.of("Classifier, cross-validated, on your texts alone", "Kind", own, wrong="In vain"),
    ]


def card(training: Training, name: str, test: Evaluation | None) -> str:
    corpora = {**training.added, **training.corpora}
    data = [["Corpus", "Texts", "With an event"]]
    for path, examples in corpora.items():
        label = f"{path.name} (shipped)" if path in training.added else path.name
        data.append([label, f"{len(examples):,}", f"{sum(bool(one.kinds) for one in examples):,}"])
    text = render(
        "card.md",
        name=name,
        training=training,
        data=Table("Data", data),
        tables=training_tables(training),
        test=test,
        uses_shipped=any(path.resolve().parent == CORPORA.resolve() for path in corpora),
        folds=FOLDS,
        miss_cost=MISS_COST,
        strong_cue=STRONG_CUE,
    )
    # A card travels with its model, and the folders of this machine mean nothing elsewhere.
    for path in [*corpora, *(test.corpora if test else ())]:
        text = text.replace(str(path), path.name)
    return text
