"""Compiling a mapping's conditions."""

from collections.abc import Sequence

from episa.x3ml import model
from episa.x3ml.failures import Failure
from episa.x3ml.plans import Broken, Holds
from episa.x3ml.scopes import Scope


def compile_conditions(conditions: Sequence[model.Condition], scope: Scope) -> Holds | None:
    if not conditions:
        return None
    return _compiled(
        conditions[0] if len(conditions) == 1 else model.Combination("and", tuple(conditions)), scope
    )


def _compiled(condition: model.Condition, scope: Scope) -> Holds:
    if isinstance(condition, model.Test):
        return _test(condition, scope)
    inside = [_compiled(one, scope) for one in condition.conditions]
    combine, negates = any if condition.kind == "or" else all, condition.kind == "not"
    return lambda visit: combine(holds(visit) for holds in inside) != negates


def _test(test: model.Test, scope: Scope) -> Holds:
    xpath = scope.xpath(test.xpath, test.line)
    if test.kind == "exists":
        return lambda visit: xpath.exists(visit.node)
    wanted = {value.strip() for value in (test.value or "").split("||")}
    if test.kind != "equals":
        if not scope.terminology:
            fault = Failure(f"<{test.kind}> needs a SKOS terminology. Give one with --terms.")
            broken = Broken(scope.note(fault, test.line))
            return lambda visit: bool(broken.term())
        meeting = {value: scope.terminology.meeting(test.kind, value) for value in wanted}
        for value in sorted(value for value, terms in meeting.items() if terms == {value}):
            scope.tell(
                "warning", test.line, f"'{value}' is not in the terminology, so it matches only itself."
            )
        wanted = wanted.union(*meeting.values())
    return lambda visit: xpath.value(visit.node) in wanted
