"""Generator policies: the files that give names to templates and custom generators."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from episa.errors import Problem, did_you_mean, place_of
from episa.x3ml.failures import Failure
from episa.x3ml.generators import BUILT_IN, CLASSES, OwnGenerator, own_generator
from episa.x3ml.parsing import Element, Outline, is_yes
from episa.x3ml.requests import Generator
from episa.x3ml.templates import template


@dataclass(frozen=True)
class Definition:
    """It has a pattern or a class. `declared` has a class's arguments in order, with their types."""

    pattern: str | None = None
    class_name: str = ""
    declared: dict[str, str | None] = field(default_factory=dict)
    prefix: str = ""
    shortens: bool = False
    adds_a_uuid: bool = False
    place: str = field(default="", compare=False)


class Policy:
    def __init__(self, paths: Iterable[str] = (), own: Mapping[str, OwnGenerator] | None = None) -> None:
        self._own = {name: own_generator(name, function) for name, function in (own or {}).items()}
        self._definitions: dict[str, Definition] = {}
        self.warnings: list[Problem] = []
        for path in paths:
            file = Outline(path, "generator_policy")
            for element in file.children(file.root, "generator")["generator"]:
                name, definition = file.attribute(element, "name"), _definition(file, element)
                if (earlier := self._definitions.get(name, definition)) != definition:
                    message = f"'{name}' is defined otherwise at {earlier.place}. This one is used."
                    self.warnings.append(Problem("warning", path, message, file.line(element)))
                self._definitions[name] = definition

    def named(self, name: str) -> tuple[Generator, Definition]:
        if name in BUILT_IN:
            return BUILT_IN[name], Definition()
        if definition := self._definitions.get(name):
            try:
                return self._generator(definition), definition
            except Failure as failure:
                raise Failure(f"in the generator '{name}' ({definition.place}), {failure.cause}") from None
        if generator := self._own.get(name) or CLASSES.get(name):
            return generator, Definition()
        cure = did_you_mean(name, [*BUILT_IN, *self._definitions, *self._own], 0.8) or (
            " Define it in the policy." if self._definitions else " Give its policy with --policy."
        )
        raise Failure(f"there is no generator '{name}'.{cure}")

    def _generator(self, definition: Definition) -> Generator:
        if definition.pattern is not None:
            return template(
                definition.pattern, bool(definition.prefix), definition.shortens, definition.adds_a_uuid
            )
        name = definition.class_name
        short = name.rpartition(".")[2]
        if not (generator := self._own.get(name) or self._own.get(short) or CLASSES.get(short)):
            cure = did_you_mean(short, [*CLASSES, *self._own], 0.8) or " Register it from Python."
            raise Failure(f"the class '{name}' is not known.{cure}")
        if short == "MultiHashingGenerator":
            parts = (one for one in definition.declared if not one.endswith("_RANDOM_UUID"))
            return replace(generator, required=tuple(parts))
        return generator


def _definition(file: Outline, element: Element) -> Definition:
    found = file.children(element, "pattern", "custom", "description")
    common = Definition(
        prefix=element.get("prefix", "").strip(),
        shortens=is_yes(element.get("shorten")),
        adds_a_uuid=is_yes(element.get("uuid")),
        place=place_of(file.name, file.line(element)),
    )
    if (custom := file.optional(found["custom"])) is None:
        return replace(common, pattern=file.only(element, found, "pattern").text or "")
    arguments = file.children(custom, "set-arg")["set-arg"]
    declared = {file.attribute(one, "name"): one.get("type") for one in arguments}
    return replace(common, class_name=file.attribute(custom, "generatorClass").strip(), declared=declared)
