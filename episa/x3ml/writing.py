"""Typed objects, back into X3ML."""

from collections.abc import Iterable, Iterator
from xml.sax.saxutils import escape, quoteattr

from episa.x3ml import model

_SCHEMA_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"
_PREFIXES = {_SCHEMA_INSTANCE: "xsi", "http://www.w3.org/XML/1998/namespace": "xml"}
_NOTHING = model.Part()

# XML in pieces that each start a line. A piece may run over several, and is never indented inside.
Lines = list[str]


def to_xml(file: model.MappingFile) -> str:
    namespaces = (_tag("namespace", [], one, prefix=one.prefix, uri=one.uri) for one in file.namespaces)
    inside = [
        _notes(file, "info"),
        _tag("namespaces", namespaces),
        _tag("mappings", map(_mapping, file.mappings), namedgraph=file.named_graph),
    ]
    lines = _tag("x3ml", inside, file, language=file.language)
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *lines, ""])


def _tag(
    tag: str, inside: Iterable[Lines] | str, part: model.Part = _NOTHING, /, **given: str | None
) -> Lines:
    start = " ".join([tag, *_attributes([*given.items(), *part.attributes])])
    if isinstance(inside, str):
        return [f"<{start}>{escape(inside, {chr(13): '&#13;'})}</{tag}>"]
    lines = ["  " + line for some in (*inside, _notes(part, "comments")) for line in some]
    return [f"<{start}>", *lines, f"</{tag}>"] if lines else [f"<{start}/>"]


def _attributes(pairs: list[tuple[str, str | None]]) -> Iterator[str]:
    prefixes: dict[str, str] = {}
    for name, value in pairs:
        namespace, _, local = name.removeprefix("{").rpartition("}")
        if namespace and namespace not in prefixes:
            prefixes[namespace] = _PREFIXES.get(namespace, f"ns{len(prefixes)}")
            yield f"xmlns:{prefixes[namespace]}={quoteattr(namespace)}"
        if value is not None:
            yield f"{prefixes[namespace] + ':' if namespace else ''}{local}={quoteattr(value)}"


def _notes(part: model.Part, tag: str) -> Lines:
    return [note for note in part.notes if note.endswith((f"</{tag}>", f":{tag}>"))]


def _text(tag: str, text: model.Text) -> Lines:
    return _tag(tag, text.text, text)


def _mapping(mapping: model.Mapping) -> Lines:
    inside = [_target("domain", mapping.domain), *map(_link, mapping.links)]
    return _tag(
        "mapping", inside, mapping, skip="true" if mapping.skip else None, namedgraph=mapping.named_graph
    )


def _link(link: model.Link) -> Lines:
    path = link.path
    hops = [_text("relation", path.relations[0])]
    for node, relation in zip(path.nodes, path.relations[1:], strict=True):
        hops += [_text("node", node), _text("relation", relation)]
    steps = [
        *map(_if, path.conditions),
        *map(_step, path.intermediates),
        _text("relationship", path.relationship),
    ]
    inside = [
        _tag("path", [_tag("source_relation", hops), _tag("target_relation", steps)], path),
        _target("range", link.range),
    ]
    return _tag("link", inside, link, skip="true" if link.skip else None, namedgraph=link.named_graph)


def _target(tag: str, target: model.Target) -> Lines:
    node = _tag("target_node", [*map(_if, target.conditions), _entity(target.entity)])
    return _tag(tag, [_text("source_node", target.source), node], target, namedgraph=target.named_graph)


def _step(step: model.Step) -> Lines:
    return _text("relationship", step.relationship) + _entity(step.entity)


def _entity(entity: model.Entity) -> Lines:
    inside = [
        *(_text("type", one) for one in entity.types),
        _notes(entity, "instance_info"),
        _call("instance_generator", entity.instance) if entity.instance else [],
        *(_call("label_generator", one) for one in entity.labels),
        *(_tag("additional", map(_step, one.steps), one) for one in entity.additionals),
    ]
    return _tag("entity", inside, entity, variable=entity.variable, global_variable=entity.global_variable)


def _call(tag: str, call: model.GeneratorCall) -> Lines:
    args = (_tag("arg", one.value, one, name=one.name, type=one.type) for one in call.args)
    return _tag(tag, args, call, name=call.name)


def _if(condition: model.Condition) -> Lines:
    if isinstance(condition, model.Test):
        return _tag("if", [_tag(condition.kind, condition.xpath, condition, value=condition.value)])
    return _tag("if", [_tag(condition.kind, map(_if, condition.conditions), condition)])
