"""From rules as written to checked rules: terms, variables, names, domains and ranges."""

from dataclasses import dataclass, field
from itertools import count

from lark import Token

from episa.errors import did_you_mean
from episa.mapping.declarations import Terms
from episa.mapping.domains import check_step
from episa.mapping.model import Kind, Node, Reference, Rule, Step, Variable
from episa.mapping.syntax import Fault, NodeSyntax, RuleSyntax, StepSyntax, ValueSyntax
from episa.mapping.triggers import Trigger
from episa.mapping.values import FUNCTIONS
from episa.ontology.terms import Term

_KINDS = {"new": Kind.NEW, "shared": Kind.SHARED, "query": Kind.FOUND}


class AlreadyReported(Exception):
    """The rule uses a name from a rule that failed its own check."""


@dataclass
class Names:
    """The individuals that the rules so far have named."""

    given: dict[str, list[tuple[Trigger, Node]]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    broken: set[str] = field(default_factory=set)


class RuleChecker:
    """Checks one rule. Raises a Fault at the first thing wrong with it."""

    def __init__(self, syntax: RuleSyntax, trigger: Trigger, terms: Terms, names: Names) -> None:
        self._syntax, self._trigger, self._terms, self._names = syntax, trigger, terms, names
        self._variables = syntax.left.variables
        self._inputs: dict[Variable | Reference, int] = {}
        self._numbers = count(1)
        self._named_here: dict[str, Node] = {}

    def check(self) -> Rule:
        for position, variable in enumerate(self._variables):
            if variable in self._variables[:position]:
                raise Fault(variable, f"the variable '{variable}' is given twice. Rename one.")
        root = self._node(self._syntax.root, None, None)
        if not root.classes:
            raise Fault(root.word, "a rule cannot start at a literal. Start at an individual, as in $IDE31.")
        for name, node in self._named_here.items():
            self._names.given.setdefault(name, []).append((self._trigger, node))
        line = self._syntax.left.word.line or 0
        variables = tuple(map(str, self._variables))
        return Rule(self._syntax.number, line, self._trigger, variables, tuple(self._inputs), root)

    def _node(self, syntax: NodeSyntax, head: Node | None, incoming: StepSyntax | None) -> Node:
        node = self._reference(syntax.word) if syntax.form == "named" else self._individual(syntax)
        if node.kind is Kind.NEW and head and incoming and incoming.form == "reuse":
            node.owned = head.owned
        for step in filter(None, (incoming, *syntax.steps)):
            if step.form == "query":
                _join_query(node, step)
        if incoming and incoming.form != "query" and node.kind is Kind.FOUND and not node.classes:
            raise Fault(node.word, f"a literal is queried through its property: write ||{incoming.word}||.")
        if syntax.steps and not node.classes:
            raise Fault(syntax.steps[0].word, f"{node.word} is a literal, so no step can start at it.")
        if syntax.narrower:
            node.narrower = self._subclass(node, syntax.narrower)
        if syntax.name:
            if node.kind is Kind.NAMED or node.name or not node.classes:
                raise Fault(
                    syntax.name, f"'as' names an individual that has no name, and {node.word} is not one."
                )
            if syntax.name in self._variables:
                raise Fault(syntax.name, f"'{syntax.name}' is a variable of this rule. Choose another name.")
            self._give_name(node, syntax.name)
        for step in syntax.steps:
            node.steps.append(self._step(node, step))
        return node

    def _subclass(self, node: Node, word: Token) -> Term:
        narrower, is_a = self._terms.class_(word), self._terms.vocabulary.is_a
        if not (narrower and node.classes and all(is_a(narrower.iri, wider.iri) for wider in node.classes)):
            raise Fault(word, f"'is' takes a subclass of what {node.word} is, and {word} is not one.")
        return narrower

    def _step(self, head: Node, syntax: StepSyntax) -> Step:
        property_ = self._terms.property(syntax.word)
        target = self._node(syntax.target, head, syntax)
        if property_.code == "P02" and not target.classes:
            property_ = self._terms.property(syntax.word.update(value="P03"))
        # A target that is identified in another way needs only the link, and a graph holds a link once.
        form = "assert" if syntax.form == "reuse" and target.kind is not Kind.NEW else syntax.form
        step = Step(form, property_, target)
        check_step(self._terms.vocabulary, head, step, syntax.word)
        return step

    def _individual(self, syntax: NodeSyntax) -> Node:
        class_ = self._terms.class_(syntax.word)
        kind = _KINDS[syntax.form] if class_ or syntax.form == "query" else Kind.LITERAL
        node = Node(
            kind, syntax.word, next(self._numbers), (class_,) if class_ else (), owned=kind is Kind.NEW
        )
        if syntax.value:
            self._give_value(node, syntax.value)
        if kind in (Kind.SHARED, Kind.LITERAL) and not node.has_value:
            raise Fault(node.word, f"{node.word} needs a value here, as in {node.word}{{= V}}.")
        return node

    def _give_value(self, node: Node, value: ValueSyntax) -> None:
        word = value.word
        if value.form == "constant":
            if not word.strip():
                raise Fault(word, "a constant cannot be empty.")
            node.constant = str(word)
        elif word in self._variables:
            if value.function and value.function not in FUNCTIONS:
                known = ", ".join(FUNCTIONS)
                raise Fault(
                    value.function, f"unknown function '{value.function}'. The functions are: {known}."
                )
            function = str(value.function) if value.function else None
            node.input = self._input(Variable(self._variables.index(word), function, value.or_unnamed))
            if value.form == "referent":
                if node.kind is not Kind.NEW:
                    raise Fault(word, f"{{@{word}}} goes on a plain individual, as in E21{{@{word}}}.")
                node.kind = Kind.KEYED
        elif value.form == "word" and node.kind in (Kind.NEW, Kind.FOUND) and node.classes:
            self._give_name(node, word)
        else:
            raise unbound(word, self._variables)

    def _give_name(self, node: Node, name: Token) -> None:
        if name in self._named_here or self._givers(name):
            raise Fault(name, f"'{name}' already names an individual. Write ${name} to mean that one.")
        node.name = str(name)
        self._named_here[node.name] = node

    def _reference(self, name: Token) -> Node:
        if here := self._named_here.get(name):
            return Node(Kind.NAMED, name, next(self._numbers), here.classes, owned=here.owned, same_as=here)
        if name in self._names.broken:
            raise AlreadyReported
        givers = self._givers(name)
        if not givers:
            hint = did_you_mean(name, set(self._names.given) - {name}) or f" Name one with E31{{= {name}}}."
            raise Fault(name, f"${name} is unbound: no earlier rule names such an individual.{hint}")
        self._names.used.add(name)
        trigger = givers[0][0]
        reference = Reference(str(name), trigger.is_in_step_with(self._trigger), trigger.is_whole_record)
        classes = tuple(dict.fromkeys(class_ for _, node in givers for class_ in node.classes))
        owned = all(node.owned for _, node in givers)
        return Node(Kind.NAMED, name, next(self._numbers), classes, self._input(reference), owned=owned)

    def _givers(self, name: str) -> list[tuple[Trigger, Node]]:
        """The earlier rules that give a name, less those that fire only for other kinds of event."""
        kinds = self._trigger.kinds
        return [
            (trigger, node)
            for trigger, node in self._names.given.get(name, [])
            if not (kinds and trigger.kinds) or kinds & trigger.kinds
        ]

    def _input(self, source: Variable | Reference) -> int:
        return self._inputs.setdefault(source, len(self._inputs))


def unbound(word: Token, variables: tuple[Token, ...]) -> Fault:
    hint = did_you_mean(word, variables) or f" It has {', '.join(variables) or 'none'}."
    return Fault(word, f"'{word}' is unbound: the left side has no such variable.{hint}")


def _join_query(node: Node, step: StepSyntax) -> None:
    if node.kind in (Kind.NEW, Kind.KEYED) or node.same_as:
        cure = f"Write ||{node.word}|| to find one, or drop the bars from the step."
        raise Fault(node.word, f"{node.word} is made by this rule, so ||{step.word}|| cannot find it. {cure}")
    if node.kind is not Kind.NAMED:
        node.kind = Kind.FOUND


def names_given(node: NodeSyntax, variables: tuple[Token, ...]) -> list[Token]:
    """The words after `as`, and those in braces that are no variable, and so name an individual."""
    value = node.value
    here = [value.word] if value and value.form == "word" and value.word not in variables else []
    here += [node.name] if node.name else []
    return here + [name for step in node.steps for name in names_given(step.target, variables)]
