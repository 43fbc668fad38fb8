"""A rule compiled, for one choice of missing values, into text templates of N-Triples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from episa.mapping.facts import Facts
from episa.mapping.iris import literal, segment_for
from episa.mapping.model import Kind, Node, Rule, Step, Variable
from episa.mapping.reach import Survey
from episa.mapping.triggers import RECORD
from episa.mapping.values import FUNCTIONS, referent_of
from episa.ontology.terms import LITERAL, RDF, RDFS
from episa.records.identity import encode

_TYPE, _LABEL = f"<{RDF}type>", f"<{RDFS}label>"

# Every template is filled from one list, which starts with these and then the rule's inputs.
_UNIT, _FIRING, _OCCURRENCE, FIRST_INPUT = range(4)


@dataclass(slots=True)
class Output:
    """Runs of N-Triples lines. Other records may assert the `shared` ones too, so they are counted."""

    owned: list[str] = field(default_factory=list)
    shared: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=Facts)


# Computes one more blank from those so far, given the record's facts and what the queries found.
_Filler = Callable[[list[str], Facts, Mapping[Node, str]], str]


class Plan:
    def __init__(self, rule: Rule, standing: set[Node], survey: Survey, base: str, is_first: bool) -> None:
        """`is_first` marks the rule whose first individual takes the record's own IRI."""
        self._rule, self._standing, self._survey, self._base = rule, standing, survey, base
        self._is_first = is_first
        self._fillers: list[_Filler] = []
        self._terms: dict[Node, str] = {}
        self._owned = self._shared = ""
        self._node_facts: list[tuple[str, str, Node]] = []
        self._link_facts: list[tuple[str, str, str, str]] = []
        self._names: list[tuple[str, str]] = []
        if standing:
            self._add(rule.root, None, None)

    @property
    def does_something(self) -> bool:
        return bool(self._owned or self._shared or self._names)

    def run(
        self, blanks: list[str], known: Facts, found: Mapping[Node, str], output: Output
    ) -> list[tuple[str, str]]:
        """Adds the triples to `output`, and returns the individuals named."""
        for filler in self._fillers:
            blanks.append(filler(blanks, known, found))
        output.owned.append(self._owned.format(*blanks))
        if self._shared:
            output.shared.append(self._shared.format(*blanks))
        for term, class_iri, node in self._node_facts:
            output.facts.add_node(term.format(*blanks), class_iri, _value(node, blanks))
        for subject, forward, backward, object_ in self._link_facts:
            output.facts.add_link(subject.format(*blanks), forward, backward, object_.format(*blanks))
        return [(name, term.format(*blanks)) for name, term in self._names]

    def _add(self, node: Node, head: Node | None, step: Step | None) -> None:
        if head and step and step.form == "reuse":
            term = self._reused(head, step)
        else:
            term = self._terms[node] = self._term(node)
            self._write(self._description(node, term), node.owned)
            if head and step and step.form == "assert":
                is_own = (head.owned or node.owned) and step.property.iri not in self._survey.contested
                self._write(f"{self._terms[head]} <{step.property.iri}> {term} .\n", is_own)
        if node.kind not in (Kind.FOUND, Kind.NAMED) and self._survey.watches_node(node):
            self._node_facts.append((term, node.classes[0].iri if node.classes else LITERAL, node))
        if head and step and step.form != "query" and self._survey.watches_link(head, step):
            self._link_facts.append((self._terms[head], *step.keys(), term))
        if node.name:
            self._names.append((node.name, term))
        for below in node.steps:
            if below.target in self._standing:
                self._add(below.target, node, below)

    def _write(self, template: str, is_own: bool) -> None:
        if is_own:
            self._owned += template
        else:
            self._shared += template

    def _blank(self, filler: _Filler) -> str:
        self._fillers.append(filler)
        return f"{{{FIRST_INPUT + len(self._rule.inputs) + len(self._fillers) - 1}}}"

    def _term(self, node: Node) -> str:
        if node.same_as:
            return self._terms[node.same_as]
        if node.kind is Kind.NAMED:
            return f"{{{_input_at(node)}}}"
        if node.kind is Kind.FOUND:
            return self._blank(lambda blanks, known, found: found.get(node, ""))
        if node.kind is Kind.LITERAL:
            return self._literal(node) + self._datatype(node)
        if node.kind is Kind.NEW:
            return self._new_term(node)
        class_iri, folder = node.classes[0].iri, _short_name(node)
        if node.constant is not None:
            return f"<{self._base}{folder}/{segment_for(class_iri, node.constant)}>"
        at = _input_at(node)
        if node.kind is Kind.SHARED:
            segment = self._blank(lambda blanks, known, found: segment_for(class_iri, blanks[at]))
            return f"<{self._base}{folder}/{segment}>"
        segment = self._blank(lambda blanks, known, found: segment_for(class_iri, referent_of(blanks[at])))
        return f"<{{{_UNIT}}}/{folder}/{segment}>"

    def _new_term(self, node: Node) -> str:
        if self._is_first and node is self._rule.root:
            return f"<{{{_UNIT}}}>"
        if not node.name:
            return f"<{{{_UNIT}}}/{{{_FIRING}}}.{node.number}>"
        occurrence = "" if self._rule.trigger is RECORD else f"-{{{_OCCURRENCE}}}"
        return f"<{{{_UNIT}}}/{encode(node.name)}{occurrence}>"

    def _literal(self, node: Node) -> str:
        if node.constant is not None:
            return literal(node.constant).replace("{", "{{").replace("}", "}}")
        at = _input_at(node)
        return self._blank(lambda blanks, known, found: literal(blanks[at]))

    def _datatype(self, node: Node) -> str:
        source = None if node.input is None else self._rule.inputs[node.input]
        datatype = isinstance(source, Variable) and source.function and FUNCTIONS[source.function].datatype
        return f"^^<{datatype}>" if datatype else ""

    def _description(self, node: Node, term: str) -> str:
        if node.kind not in (Kind.NEW, Kind.KEYED, Kind.SHARED):
            return ""
        typed = f"{term} {_TYPE} <{node.classes[0].iri}> .\n"
        is_labelled = node.has_value and node.kind is not Kind.KEYED
        return f"{typed}{term} {_LABEL} {self._literal(node)} .\n" if is_labelled else typed

    def _reused(self, head: Node, step: Step) -> str:
        """What the head already has; else an individual whose IRI any record would derive alike."""
        node, link, subject = step.target, step.property.iri, self._terms[head]
        class_iri = node.classes[0].iri
        reusable = self._survey.vocabulary.classes_under(class_iri)
        suffix = f"/{encode(step.property.code or step.property.name)}-{_short_name(node)}"

        def derived(blanks: list[str]) -> str:
            value = _value(node, blanks)
            return f"{subject.format(*blanks)[:-1]}{suffix}{'-' + segment_for(class_iri, value) if value else ''}>"

        def find_or_derive(blanks: list[str], known: Facts, found: Mapping[Node, str]) -> str:
            had = known.neighbours(subject.format(*blanks), link) if head.owned else ()
            value = _value(node, blanks)
            return next((term for term in had if known.fits(term, reusable, value)), None) or derived(blanks)

        term = self._terms[node] = self._blank(find_or_derive)
        lines = f"{self._description(node, term)}{subject} <{link}> {term} .\n"
        at = int(term.strip("{}"))
        if_created = self._blank(
            lambda blanks, known, found: lines.format(*blanks) if blanks[at] == derived(blanks) else ""
        )
        self._write(if_created, head.owned and link not in self._survey.contested)
        return term


def _input_at(node: Node) -> int:
    assert node.input is not None
    return FIRST_INPUT + node.input


def _value(node: Node, blanks: list[str]) -> str | None:
    return node.constant if node.input is None or node.kind is Kind.KEYED else blanks[_input_at(node)]


def _short_name(node: Node) -> str:
    return encode(node.classes[0].code or node.classes[0].name)
