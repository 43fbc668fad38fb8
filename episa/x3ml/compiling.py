"""Mappings into plans. A part that is wrong is noted, and fails alone when the input reaches it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from math import inf

from episa.errors import Problem
from episa.ontology.terms import LABEL, PREFIXES
from episa.x3ml import model
from episa.x3ml.calls import compile_call
from episa.x3ml.conditions import compile_conditions
from episa.x3ml.failures import Failure
from episa.x3ml.parsing import is_yes
from episa.x3ml.plans import Broken, CallPlan, EntityPlan, LinkPlan, MappingPlan, StepPlan
from episa.x3ml.policy import Policy
from episa.x3ml.scopes import Scope, expanded, namespaces_of
from episa.x3ml.selecting import Chain, Join, Walk
from episa.x3ml.terminology import Terminology
from episa.x3ml.tokens import reach_of, without_predicates
from episa.x3ml.xpath import XPath

MERGE = "MERGE"
_JOIN = re.compile(r"""((?:"[^"]*"|'[^']*'|[^"'])*?)==(.*)""", re.DOTALL)

# For a variable, the first generator that it is given, and the file that this is in.
_Generators = dict[str | None, tuple[model.GeneratorCall, Scope]]


def entities_of(mapping: model.Mapping) -> Iterator[model.Entity]:
    def within(entity: model.Entity) -> Iterator[model.Entity]:
        yield entity
        for additional in entity.additionals:
            for step in additional.steps:
                yield from within(step.entity)

    yield from within(mapping.domain.entity)
    for link in mapping.links:
        for step in link.steps:
            yield from within(step.entity)


def compile_mappings(
    files: Sequence[model.MappingFile], policy: Policy, terminology: Terminology
) -> tuple[list[MappingPlan], list[Problem]]:
    problems = list(policy.warnings)
    scopes = [Scope(file, namespaces_of(file, files), policy, terminology, problems) for file in files]
    mappings = [(mapping, scope) for scope in scopes for mapping in scope.file.mappings]
    globals_: _Generators = {}
    for mapping, scope in mappings:
        for entity in entities_of(mapping):
            if entity.instance and entity.global_variable:
                globals_.setdefault(entity.global_variable, (entity.instance, scope))
    uses = Counter(name for one, _ in mappings for name in {its.global_variable for its in entities_of(one)})
    shared = {name for name in globals_ if uses[name] > 1}
    plans = [
        _MappingCompiler(number, mapping, scope, globals_, shared).plan()
        for number, (mapping, scope) in enumerate(mappings)
        if not mapping.skip
    ]
    return plans, list(dict.fromkeys(problems))


class _MappingCompiler:
    def __init__(
        self,
        number: int,
        mapping: model.Mapping,
        scope: Scope,
        globals_: _Generators,
        shared: set[str | None],
    ) -> None:
        """`shared` has the global variables that several mappings use."""
        self._shared = shared
        self._mapping, self._scope, self._globals = mapping, replace(scope, climbs=[]), globals_
        self._sites = (f"{number}.{one}" for one in count())
        self._variables: _Generators = {}
        for entity in entities_of(mapping):
            if entity.instance and entity.variable:
                self._variables.setdefault(entity.variable, (entity.instance, scope))

    def plan(self) -> MappingPlan:
        mapping, domain, scope = self._mapping, self._mapping.domain, self._scope
        source = scope.xpath(domain.source.text, domain.source.line, finds_nodes=True, is_domain=True)
        holds = compile_conditions(domain.conditions, scope)
        entity = self._entity(domain.entity, scope, is_its_node=True, needs_an_iri=True)
        links = tuple(self._link(link) for link in mapping.links if not link.skip)
        climb, climber = max(scope.climbs, key=lambda one: one[0])
        graphs = scope.graphs(scope.file, mapping, domain)
        return MappingPlan(
            scope.file.name, source, holds, entity, graphs, links, climb, climber, _candidates(source, scope)
        )

    def _link(self, link: model.Link) -> LinkPlan:
        path, at_range, hops = link.path, self._scope, []
        for relation, target in zip(path.relations, (*path.nodes, link.range.source), strict=True):
            hop, at_path, at_range = _hop(relation, target, at_range)
            hops.append(hop)
        at_path = self._scope if path.nodes else at_path
        if is_yes(dict(link.range.source.attributes).get("skip")):
            at_range.tell("warning", link.range.source.line, "skip has no effect here. Put it on the <link>.")
        steps = [self._step(step, at_path, needs_an_iri=True) for step in path.intermediates]
        return LinkPlan(
            Chain(hops) if path.nodes else hops[0],
            compile_conditions(path.conditions, at_path),
            compile_conditions(link.range.conditions, at_range),
            (*steps, self._step(link.steps[-1], at_range, is_its_node=True)),
            at_range.graphs(at_range.file, self._mapping, link),
        )

    def _step(
        self, step: model.Step, scope: Scope, is_its_node: bool = False, needs_an_iri: bool = False
    ) -> StepPlan:
        if step.relationship.text == MERGE:
            entity = replace(step.entity, instance=model.GeneratorCall("UUID"))
            return StepPlan(None, self._entity(entity, scope, is_its_node, needs_an_iri))
        property_ = _iri(step.relationship, scope)
        entity_plan = self._entity(step.entity, scope, is_its_node, needs_an_iri)
        return StepPlan(property_ if isinstance(property_, Broken) else f"<{property_}>", entity_plan)

    def _entity(
        self, entity: model.Entity, scope: Scope, is_its_node: bool, needs_an_iri: bool
    ) -> EntityPlan:
        site, named = next(self._sites), [_iri(one, scope) for one in entity.types]
        types = [one for one in named if isinstance(one, str)]
        instance = self._instance(entity, types, scope)
        if isinstance(instance, CallPlan) and entity.global_variable in self._shared:
            # The mapping that reaches it first names it, and streaming changes which that is.
            scope.climbs.extend((inf, one.xpath) for one in instance.arguments.values() if one.xpath)
        if isinstance(instance, CallPlan) and instance.wants_text:
            if needs_an_iri:
                fault = Failure(
                    "this makes a literal, where an IRI is needed. Use a generator with a prefix, or UUID."
                )
                instance = Broken(scope.note(fault, instance.line))
            elif entity.labels or entity.additionals:
                scope.tell(
                    "warning", entity.line, "a literal can have no label or additional node, so it gets none."
                )
        labels = (
            (
                PREFIXES["skos"] + call.name if call.name == "prefLabel" else LABEL,
                compile_call(call, None, scope),
            )
            for call in entity.labels
        )
        additionals = (
            tuple(self._step(step, scope, needs_an_iri=step is not one.steps[-1]) for step in one.steps)
            for one in entity.additionals
        )
        broken = next((one for one in named if isinstance(one, Broken)), None)
        return EntityPlan(
            site,
            entity.line,
            is_its_node,
            None if broken else entity.variable,
            None if broken else entity.global_variable,
            broken or instance,
            tuple(f"<{one}>" for one in types),
            tuple((f"<{property_}>", call) for property_, call in labels),
            tuple(additionals),
        )

    def _instance(self, entity: model.Entity, types: list[str], scope: Scope) -> CallPlan | Broken:
        if entity.instance:
            return compile_call(entity.instance, types, scope)
        if found := self._globals.get(entity.global_variable) or self._variables.get(entity.variable):
            call, its_scope = found
            return compile_call(call, types, replace(its_scope, depth=scope.depth, climbs=scope.climbs))
        fault = Failure('this has no <instance_generator>. Add one, such as name="UUID".')
        return Broken(scope.note(fault, entity.line))


def _candidates(source: XPath, scope: Scope) -> XPath | None:
    if source.fault or source.reach(is_domain=True)[0] == inf:
        return None
    bare = without_predicates(source.text)
    # A path that itself climbs may find nothing in a record alone, so the root stands for its nodes.
    return XPath(
        bare if reach_of(bare, is_domain=True).highest == inf else ".", source.line, scope.namespaces
    )


def _iri(name: model.Text, scope: Scope) -> str | Broken:
    try:
        return expanded(name.text, scope.namespaces)
    except Failure as failure:
        return Broken(scope.note(failure, name.line))


def _hop(relation: model.Text, target: model.Text, scope: Scope) -> tuple[Walk | Join, Scope, Scope]:
    """With the scopes of its path and of its end."""
    if sides := _JOIN.fullmatch(relation.text):
        foreign = scope.xpath(sides[1].strip(), relation.line)
        targets = scope.xpath(target.text, target.line, finds_nodes=True)
        if not target.text.startswith("."):
            scope.climbs.append((inf, targets))
        at_end = scope.after(targets)
        return Join(foreign, at_end.xpath(sides[2].strip(), relation.line), targets), scope, at_end
    path = scope.xpath(relation.text or ".", relation.line, finds_nodes=True)
    end = path if target.text in (path.text, "") else scope.xpath(target.text, target.line, finds_nodes=True)
    return Walk(path, end), scope.after(path), scope.after(end)
