"""The HTML report: the scores, and each error marked in its text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from episa.annotation.evaluation import Evaluation, Verdict, comparable
from episa.annotation.locating import Span, locate
from episa.annotation.rendering import render
from episa.annotation.scores import Table
from episa.extraction.model import Model


@dataclass(frozen=True)
class Mistake:
    """With no role, it is a whole event."""

    sort: Literal["wrong", "missed"]
    kind: str
    role: str = ""
    value: str = ""
    span: Span | None = None
    cause: str = ""


class Stretch(NamedTuple):
    """Text under the same marks. `ending` numbers the mistakes whose words end here."""

    text: str
    sorts: list[str]
    ending: list[int]


def html_report(evaluation: Evaluation, model: Model) -> str:
    cases = []
    for verdict in evaluation.verdicts:
        if verdict.has_errors:
            mistakes = [*_wrong(verdict), *_missed(verdict, model, evaluation.gated)]
            texts = [
                (field, list(_stretches(text, field, position, mistakes)))
                for field, values in verdict.example.record.fields.items()
                if field in model.gate.fields
                for position, text in enumerate(values)
            ]
            cases.append((verdict.example, texts, mistakes))
    by_kind = [Table.of(kind, "Role", evaluation.facts_by_role(kind)) for kind in evaluation.facts_by_kind()]
    return render("report.html", evaluation=evaluation, by_kind=by_kind, cases=cases)


def _wrong(verdict: Verdict) -> Iterator[Mistake]:
    for event in verdict.events:
        for fact in event.facts:
            if comparable(event.kind, fact.role, fact.value) in verdict.spurious:
                span = Span(fact.field, fact.index, fact.start, fact.end)
                yield Mistake("wrong", event.kind, fact.role, fact.value, span, f"Pattern: {fact.pattern}.")
    told = {kind for kind, _, _ in verdict.spurious}
    for kind in sorted(verdict.kinds - verdict.example.kinds - told):
        first = next((fact for event in verdict.events if event.kind == kind for fact in event.facts), None)
        yield Mistake(
            "wrong", kind, span=Span(first.field, first.index, first.start, first.end) if first else None
        )


def _missed(verdict: Verdict, model: Model, gated: bool) -> Iterator[Mistake]:
    example = verdict.example
    for kind in sorted(example.kinds):
        cause = ""
        if gated and kind not in verdict.passed and (classifier := model.gate.classifiers.get(kind)):
            chance = next(model.gate.probabilities([example.record]))[kind]
            cause = (
                f"Held back by the gate: {chance:.3f} is under its threshold of {classifier.threshold:.3f}."
            )
        facts = [
            fact
            for fact in dict.fromkeys(example.facts)
            if fact[0] == kind and comparable(*fact) in verdict.missed
        ]
        for _, role, value in facts:
            span = locate(value, example.record, model.gate.fields)
            yield Mistake(
                "missed", kind, role, value, span, cause or ("" if span else "Not in the text as written.")
            )
        if not facts and kind not in verdict.kinds:
            yield Mistake("missed", kind, cause=cause or "No pattern found it.")


def _stretches(text: str, field: str, position: int, mistakes: Sequence[Mistake]) -> Iterator[Stretch]:
    here = [
        (number, one.sort, one.span)
        for number, one in enumerate(mistakes, 1)
        if one.span and one.span[:2] == (field, position)
    ]
    cuts = sorted({0, len(text), *(at for _, _, span in here for at in (span.start, span.end))})
    for start, end in pairwise(cuts):
        over = [(number, sort, span) for number, sort, span in here if span.start <= start < span.end]
        ending = [number for number, _, span in over if span.end == end]
        yield Stretch(text[start:end], sorted({sort for _, sort, _ in over}), ending)
