"""Whether a step keeps to its property's domain and range."""

from lark import Token

from episa.mapping.model import Node, Step
from episa.mapping.syntax import Fault
from episa.ontology.terms import LITERAL, Term, Vocabulary, local_name


def check_step(vocabulary: Vocabulary, head: Node, step: Step, at: Token) -> None:
    """Raises a Fault if either end of the step is of the wrong class."""
    property_, target = step.property, step.target

    def misfit(node: Node, required: str | None) -> str | None:
        if not node.classes:
            return None if required in (None, LITERAL) else "a literal"
        for class_ in node.classes:
            if required is None or vocabulary.is_a(class_.iri, required):
                continue
            # A query may name a wider class than the property's: it then finds those that fit.
            if step.form != "query" or not vocabulary.is_a(required, class_.iri):
                return class_.name
        return None

    def require(node: Node, term: Term, end: str, place: Token) -> None:
        required = term.domain if end == "domain" else term.range
        if found := misfit(node, required):
            wanted = "a literal, such as E62{= V}" if required == LITERAL else local_name(required or "")
            raise Fault(place, f"the {end} of {term.name} is {wanted}, and {found} is not one.{cure()}")

    def cure() -> str:
        inverse = vocabulary.get(property_.inverse or "")
        if inverse and not misfit(head, inverse.domain) and not misfit(target, inverse.range):
            return f" Did you mean its inverse, '{inverse.name}'?"
        if misfit(head, property_.domain) and head.steps:
            before = head.steps[-1].target
            if before.classes and not misfit(before, property_.domain):
                return f" To start the step at {before.word}, open a group: ({before.word} -> {at} -> …)."
        return ""

    require(head, property_, "domain", at)
    require(target, property_, "range", target.word)
    # The ends of a property class are those of the property that it stands for.
    ends = {
        "P01": (head, target, "domain"),
        "P01i": (target, head, "domain"),
        "P02": (head, target, "range"),
        "P02i": (target, head, "range"),
        "P03": (head, target, "range"),
    }
    if property_.code in ends:
        link, node, end = ends[property_.code]
        codes = [class_.code or "" for class_ in link.classes]
        for plain in (vocabulary.named("P" + code[2:]) for code in codes if code.startswith("PC")):
            if plain:
                require(node, plain, end, node.word)
