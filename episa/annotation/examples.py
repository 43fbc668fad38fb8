"""A labelled record, and how two of them are known to hold the same text."""

import hashlib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from episa.records.record import Record
from episa.text import fold

# (kind, role, value)
Triple = tuple[str, str, str]

_WORD = re.compile(r"\w+")


@dataclass(frozen=True, slots=True)
class Example:
    """Without `has_facts` it is labelled with its kinds alone, and counts in no score of facts."""

    id: str
    record: Record
    kinds: frozenset[str]
    facts: tuple[Triple, ...] = ()
    has_facts: bool = False

    def has_text(self, fields: Iterable[str]) -> bool:
        return not self.record.fields.keys().isdisjoint(fields)

    def digest(self, fields: Iterable[str]) -> str:
        """The same for texts that differ only in case, accents, punctuation or the fields they stand in."""
        values = (value for field in fields for value in self.record.fields.get(field, ()))
        text = "\n".join(sorted({" ".join(_WORD.findall(fold(value))) for value in values}))
        return hashlib.blake2b(text.encode(), digest_size=6).hexdigest()

    def decides(self, kind: str, yields_to: Collection[str]) -> bool:
        """A baptism states a birth too, so it is no example of a text without one."""
        return kind in self.kinds or self.kinds.isdisjoint(yields_to)
