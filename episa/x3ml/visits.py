"""Where a run stands in the input, and the names that it has given so far."""

import uuid
from collections import Counter
from dataclasses import dataclass, field
from string import ascii_uppercase

from episa.x3ml.failures import Failure, Failures
from episa.x3ml.inputs import Document, Node

_UUID_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_URL, "urn:episa:x3ml")


@dataclass
class Run:
    failures: Failures
    # The width of `uuid:A`, `uuid:B`, …, which stand for UUIDs in tests.
    letters: int | None = None
    # The identity of the first input's root, from which global variables get their UUIDs.
    origin: str = ""
    globals: dict[str, str] = field(default_factory=dict)
    counters: Counter[str] = field(default_factory=Counter)
    _lettered: dict[str, int] = field(default_factory=dict)

    def uuid(self, key: str) -> str:
        return str(uuid.uuid5(_UUID_NAMESPACE, key))

    def uuid_iri(self, key: str) -> str:
        if not self.letters:
            return "urn:uuid:" + self.uuid(key)
        number, name = self._lettered.setdefault(key, len(self._lettered)), ""
        while number or len(name) < self.letters:
            number, letter = divmod(number, len(ascii_uppercase))
            name = ascii_uppercase[letter] + name
        return "uuid:" + name


@dataclass(slots=True)
class Subject:
    """One node of a mapping's domain. `names` has the IRIs of all its document's nodes."""

    run: Run
    document: Document
    mapping_file: str
    names: dict[Node, str]
    node: Node
    variables: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class Visit:
    """A node, at its `position` among those found. `trail` tells one use of a link from another."""

    subject: Subject
    node: Node
    position: int
    trail: tuple[Node, ...] = ()

    def report(self, failure: Failure, what: str) -> None:
        subject = self.subject
        subject.run.failures.add(subject.mapping_file, failure, what, subject.document.place(self.node))
