"""An X3ML file as typed objects. Two are equal if they say the same, on whatever lines."""

from dataclasses import dataclass, field

TESTS = ("exists", "equals", "broader", "narrower", "exact_match")
COMBINATIONS = ("and", "or", "not")


@dataclass(frozen=True, kw_only=True)
class Part:
    line: int = field(default=0, compare=False)
    # What is for people and editors alone, kept to be written back: other attributes, and the XML of
    # `info`, `instance_info` and `comments`.
    attributes: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Text(Part):
    """An XPath, or the name of a class or a property."""

    text: str


@dataclass(frozen=True)
class Arg(Part):
    name: str
    value: str
    type: str | None = None


@dataclass(frozen=True)
class GeneratorCall(Part):
    name: str
    args: tuple[Arg, ...] = ()


@dataclass(frozen=True)
class Step:
    relationship: Text
    entity: "Entity"


@dataclass(frozen=True)
class Additional(Part):
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Entity(Part):
    types: tuple[Text, ...]
    instance: GeneratorCall | None = None
    labels: tuple[GeneratorCall, ...] = ()
    additionals: tuple[Additional, ...] = ()
    variable: str | None = None
    global_variable: str | None = None


@dataclass(frozen=True)
class Test(Part):
    """`kind` is one of TESTS."""

    kind: str
    xpath: str
    value: str | None = None


@dataclass(frozen=True)
class Combination(Part):
    """`kind` is one of COMBINATIONS."""

    kind: str
    conditions: tuple["Test | Combination", ...]


Condition = Test | Combination


@dataclass(frozen=True)
class Target(Part):
    """A domain or a range: which nodes of the input, under which conditions, become what."""

    source: Text
    entity: Entity
    conditions: tuple[Condition, ...] = ()
    named_graph: str | None = None


@dataclass(frozen=True)
class Path(Part):
    """There is one of `nodes` between each two `relations`."""

    relations: tuple[Text, ...]
    relationship: Text
    nodes: tuple[Text, ...] = ()
    intermediates: tuple[Step, ...] = ()
    conditions: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Link(Part):
    path: Path
    range: Target
    skip: bool = False
    named_graph: str | None = None

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.path.intermediates, Step(self.path.relationship, self.range.entity))


@dataclass(frozen=True)
class Mapping(Part):
    domain: Target
    links: tuple[Link, ...] = ()
    skip: bool = False
    named_graph: str | None = None


@dataclass(frozen=True)
class Namespace(Part):
    prefix: str
    uri: str


@dataclass(frozen=True)
class MappingFile(Part):
    mappings: tuple[Mapping, ...]
    namespaces: tuple[Namespace, ...] = ()
    # Those declared inside `info`, which is written back from `notes`.
    info_namespaces: tuple[Namespace, ...] = ()
    named_graph: str | None = None
    language: str | None = None
    name: str = field(default="mapping", compare=False)

    def to_xml(self) -> str:
        from episa.x3ml.writing import to_xml

        return to_xml(self)
