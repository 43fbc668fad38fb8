"""Compiling a mapping's call to a generator."""

from collections.abc import Sequence

from episa.errors import did_you_mean
from episa.ontology.terms import LITERAL, RDF, XSD
from episa.x3ml import model
from episa.x3ml.failures import Failure
from episa.x3ml.plans import LANGUAGE_TAG, Broken, CallPlan
from episa.x3ml.policy import Definition
from episa.x3ml.requests import ARGUMENT_TYPES, Argument, Generator
from episa.x3ml.scopes import Scope, undeclared

# These say that a value is a literal, and are no datatype that one can be written with.
_ANY_LITERAL = (LITERAL, RDF + "PlainLiteral", RDF + "langString", XSD + "string")


def is_literal_type(iri: str) -> bool:
    return iri in _ANY_LITERAL or iri.startswith(XSD)


def compile_call(call: model.GeneratorCall, types: Sequence[str] | None, scope: Scope) -> CallPlan | Broken:
    """`types` are the entity's, or None for a label."""
    try:
        generator, definition = scope.policy.named(call.name)
        arguments = _arguments(call, generator, definition, scope)
        namespace = _namespace(call.name, generator, definition, scope)
        if types is None and generator.gives == "iri":
            raise Failure(f"'{call.name}' makes an IRI, which cannot be a label. Use Literal.")
    except Failure as failure:
        return Broken(scope.note(failure, call.line))
    language = arguments.pop("language", None)
    if language and (tag := language.constant.strip()) and not LANGUAGE_TAG.fullmatch(tag.replace("_", "-")):
        scope.tell("warning", language.line, f"'{tag}' is not a language tag. Use one such as pt or en-GB.")
    is_typed = types and generator.gives != "text" and types[0] not in _ANY_LITERAL
    wants_text = generator.gives in ("text", "typed") or (
        generator.gives == "either" and (types is None or any(map(is_literal_type, types)))
    )
    datatype = f"^^<{types[0]}>" if types and is_typed else ""
    return CallPlan(
        generator, arguments, namespace, call.line, language, scope.file.language, datatype, wants_text
    )


def _namespace(name: str, generator: Generator, definition: Definition, scope: Scope) -> str:
    if definition.prefix and definition.prefix not in scope.namespaces:
        cause = undeclared(definition.prefix, scope.namespaces).cause
        raise Failure(f"for the generator '{name}' ({definition.place}), {cause}")
    if generator.needs_a_prefix and not definition.prefix:
        raise Failure(f"the generator '{name}' has no prefix. Give it one in the policy.")
    return scope.namespaces.get(definition.prefix, "")


def _arguments(
    call: model.GeneratorCall, generator: Generator, definition: Definition, scope: Scope
) -> dict[str, Argument]:
    given = {arg.name: arg for arg in call.args}
    # The order that the policy declares is the order of a hashed IRI's parts.
    arguments = {name: Argument("constant", call.line) for name in definition.declared}
    for arg in call.args:
        default = "constant" if arg.name in ("language", *generator.constants) else "xpath"
        arguments[arg.name] = _argument(arg, arg.type or definition.declared.get(arg.name) or default, scope)
    for name in generator.required:
        if name not in given:
            spare = (one for one in given if one not in generator.required)
            cure = did_you_mean(name, spare).replace("Did you mean", "It is given").replace("?", ".")
            raise Failure(f"'{call.name}' needs <arg name=\"{name}\">.{cure or ' Add it.'}")
    for name, choices in generator.choices:
        argument = arguments[name]
        if argument.type == "constant" and argument.constant.strip().lower() not in map(str.lower, choices):
            raise Failure(
                f"'{name}' must be {' or '.join(choices)}, not '{argument.constant}'.", argument.line
            )
    if definition.declared and generator.needs_a_prefix:
        return {name: arguments[name] for name in arguments if name in definition.declared}
    return arguments


def _argument(arg: model.Arg, type_: str, scope: Scope) -> Argument:
    if type_ not in ARGUMENT_TYPES:
        cure = did_you_mean(type_, ARGUMENT_TYPES) or f" Use one of {', '.join(ARGUMENT_TYPES)}."
        raise Failure(f"an argument cannot be of the type '{type_}'.{cure}", arg.line)
    if type_ != "xpath":
        return Argument(type_, arg.line, arg.value)
    if not arg.value.strip() and (arg.name == "language" or arg.name.endswith("_RANDOM_UUID")):
        return Argument("constant", arg.line)
    return Argument(type_, arg.line, xpath=scope.xpath(arg.value.strip(), arg.line))
