"""What compiling one mapping file needs at every part of it: its prefixes, and a list for its faults."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from episa.errors import Problem, did_you_mean
from episa.mapping.iris import DEFAULT_BASE
from episa.ontology.terms import PREFIXES
from episa.x3ml import model
from episa.x3ml.failures import Failure, Severity
from episa.x3ml.iris import as_iri, looks_like_an_iri, segment
from episa.x3ml.policy import Policy
from episa.x3ml.terminology import Terminology
from episa.x3ml.xpath import XPath


def namespaces_of(file: model.MappingFile, all_files: Sequence[model.MappingFile]) -> dict[str, str]:
    """A file can use a prefix that only another declares."""
    declared = (one for each in (*all_files, file) for one in (*each.info_namespaces, *each.namespaces))
    return PREFIXES | {one.prefix: one.uri for one in declared if one.prefix and one.uri}


def expanded(name: str, namespaces: dict[str, str]) -> str:
    """The IRI of a class or a property."""
    prefix, colon, local = name.partition(":")
    if colon and prefix in namespaces and not local.startswith("//"):
        return as_iri(namespaces[prefix] + local)
    if looks_like_an_iri(name):
        return as_iri(name)
    if colon:
        raise undeclared(prefix, namespaces)
    raise Failure(
        f"'{name}' has no prefix. Write one, as in crm:{name}." if name else "this is empty. Name a term."
    )


def undeclared(prefix: str, namespaces: dict[str, str]) -> Failure:
    cure = did_you_mean(prefix, namespaces, 0.8) or " Add it to <namespaces>."
    return Failure(f"the prefix '{prefix}' is not declared.{cure}")


@dataclass(frozen=True)
class Scope:
    file: model.MappingFile
    namespaces: dict[str, str]
    policy: Policy
    terminology: Terminology
    problems: list[Problem]
    # How many levels below the domain's node this part is evaluated, and how far above it each XPath looks.
    depth: float = 0
    climbs: list[tuple[float, XPath]] = field(default_factory=list)

    def note(self, failure: Failure, line: int) -> Failure:
        failure = failure.at(line)
        self.problems.append(Problem(failure.severity, self.file.name, failure.cause, failure.line))
        return failure

    def tell(self, severity: Severity, line: int, message: str) -> None:
        self.note(Failure(message, line, severity), line)

    def xpath(self, text: str, line: int, finds_nodes: bool = False, is_domain: bool = False) -> XPath:
        xpath = XPath(text, line, self.namespaces)
        if finds_nodes:
            xpath.require_nodes()
        if xpath.fault:
            self.note(xpath.fault, line)
        highest, end = xpath.reach(is_domain)
        self.climbs.append((end - highest if is_domain else -self.depth - highest, xpath))
        return xpath

    def after(self, xpath: XPath) -> "Scope":
        return replace(self, depth=self.depth + xpath.reach()[1])

    def graphs(
        self, *parts: model.MappingFile | model.Mapping | model.Target | model.Link
    ) -> tuple[str, ...]:
        """Those that the parts name. A name that is no IRI is put under the default base."""
        graphs = []
        for name in filter(None, ((part.named_graph or "").strip() for part in parts)):
            try:
                graphs.append(f"<{expanded(name, self.namespaces)}>")
            except Failure:
                graphs.append(f"<{DEFAULT_BASE}graph/{segment(name)}>")
        return tuple(dict.fromkeys(graphs))
