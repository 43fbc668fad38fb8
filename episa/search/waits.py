"""Saying why a query has not fired."""

from episa.mapping.model import Variable
from episa.mapping.ruleset import RuleSet
from episa.mapping.waiting import read_ask_key
from episa.store.queries import StoredQuery


def query_message(query: StoredQuery, rules: RuleSet) -> str:
    label = rules.rules[query.waiting.rule].label
    wanted = asked_for(query, rules) or ("its query" if query.waiting.asks else "its query within the record")
    if query.state == "waiting":
        return f"{label} is waiting: nothing matches {wanted}. It fires when a run brings the match."
    return f"{label} is ambiguous: several individuals match {wanted}, so it asserts nothing."


def asked_for(query: StoredQuery, rules: RuleSet) -> str:
    """The values that the failed query looked for, in the rule's own words: `Parent = 'famalicao:7'`."""
    if not query.waiting.asks:
        return ""
    number, arguments = read_ask_key(query.outcome[0])
    rule, survey = rules.rules[query.waiting.rule], rules.survey
    alike = [
        asked for asked in survey.queries[query.waiting.rule] if survey.pattern_numbers.get(asked) == number
    ]
    asks = [ask for ask in query.waiting.asks if read_ask_key(ask)[0] == number]
    sources = [rule.inputs[at] for at in alike[asks.index(query.outcome[0])].inputs]
    return " and ".join(
        f"{rule.variables[source.position]} = '{argument}'"
        for source, argument in zip(sources, arguments, strict=True)
        if isinstance(source, Variable)
    )
