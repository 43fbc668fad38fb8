"""A firing that waits for a match outside its record, in a form that can be stored until one comes."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from json.encoder import encode_basestring_ascii

from episa.mapping.facts import Facts
from episa.mapping.patterns import Match
from episa.mapping.values import Lead

# No IRI has these marks, and literals escape them, so user text is never taken for a placeholder.
_PLACEHOLDER = re.compile("\x01([0-9]+),([0-9]+)\x02")


@dataclass(slots=True)
class Waiting:
    """`triples` and `facts` have a placeholder for each individual that the `asks` are to find.

    With no asks, it stands for a query that had several matches within its own record.
    """

    rule: int
    asks: list[str]
    triples: list[str]
    implied: bool
    facts: str | None = None

    def ask_keys(self) -> list[str]:
        return [key for ask in self.asks for key in keys_of(ask)]

    def filled(self, matches: Sequence[Match]) -> list[str]:
        """The triples, given one match for each ask."""
        return list(dict.fromkeys(_fill(line, matches) for line in self.triples))

    def add_facts_to(self, facts: Facts, matches: Sequence[Match]) -> None:
        nodes, links = json.loads(self.facts or "[[], []]")
        facts.extend(
            ((_fill(term, matches), class_iri, value) for term, class_iri, value in nodes),
            ((_fill(s, matches), forward, backward, _fill(o, matches)) for s, forward, backward, o in links),
        )


def placeholder(ask: int, output: int) -> str:
    return f"<\x01{ask},{output}\x02>"


def _fill(text: str, matches: Sequence[Match]) -> str:
    return _PLACEHOLDER.sub(lambda blank: matches[int(blank[1])][int(blank[2])][1:-1], text)


def ask_key(pattern: int, arguments: Sequence[str]) -> str:
    """A question as JSON: the number of a pattern, and its arguments."""
    return f"[{','.join([str(pattern), *map(encode_basestring_ascii, arguments)])}]"


def ask_for(pattern: int, arguments: Sequence[str]) -> str:
    """The keys to try in turn, with tabs between."""
    choices = ((given, *given.others) if isinstance(given, Lead) else (given,) for given in arguments)
    return "\t".join([ask_key(pattern, chosen) for chosen in product(*choices)])


def keys_of(ask: str) -> list[str]:
    return ask.split("\t")


def read_ask_key(ask: str) -> tuple[int, list[str]]:
    """The pattern and arguments of an ask's first key."""
    pattern, *arguments = json.loads(keys_of(ask)[0])
    return pattern, arguments


def match_text(match: Match) -> str:
    return " ".join(match)


def read_match(text: str) -> Match:
    return tuple(text.split(" ")) if text else ()


def facts_to_text(facts: Facts) -> str:
    return json.dumps([list(facts.nodes.values()), facts.links])


def add_facts_text(facts: Facts, text: str) -> None:
    facts.extend(*json.loads(text))
