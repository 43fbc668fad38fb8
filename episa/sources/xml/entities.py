"""Entities, with nothing ever fetched: in place of any DTD, the names that HTML and the ISO sets share."""

import re
from functools import cache
from html.entities import html5, name2codepoint
from xml.parsers import expat

from episa.errors import EpisaError

LONGEST_ENTITY = 100_000
DEEPEST_ENTITY = 20

_REFERENCE = re.compile(r"&([^\s&;#]+);")
_BUILT_IN = {"amp", "apos", "gt", "lt", "quot"}
_CURE = "Write the text out in place of the entity."


@cache
def _stand_in_dtd() -> str:
    names = name2codepoint.keys() - _BUILT_IN
    return "".join(f'<!ENTITY {name} "&#{name2codepoint[name]};">' for name in names)


class Entities:
    """Handles one parser's entities. `missing` has the line of each whose text is not in the file."""

    def __init__(self, parser: expat.XMLParserType, needs_names: bool) -> None:
        self._parser, self._needs_names = parser, needs_names
        self._texts: dict[str, str] = {}
        self._external: dict[str, str] = {}
        self.addresses: dict[str, str] = {}
        self.missing: dict[str, int] = {}
        parser.UseForeignDTD(True)
        parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)
        parser.EntityDeclHandler = self._declare
        parser.EndDoctypeDeclHandler = self._check_sizes
        parser.ExternalEntityRefHandler = self._refer
        parser.SkippedEntityHandler = self._skip

    @property
    def are_declared(self) -> bool:
        return bool(self._texts or self.addresses)

    def _declare(
        self,
        name: str,
        is_parameter: bool,
        text: str | None,
        _: str | None,
        file: str | None,
        *__: str | None,
    ) -> None:
        if text is None:
            self._external[file or ""] = name
            self.addresses[name] = file or ""
        elif len(text) > LONGEST_ENTITY:
            raise _too_long(name)
        elif not is_parameter:
            self._texts.setdefault(name, text)

    def _check_sizes(self) -> None:
        measured: dict[str, tuple[int, int]] = {}

        def measure(name: str, depth: int) -> tuple[int, int]:
            """The entity's length when expanded, and how deep that goes."""
            if name not in measured and depth <= DEEPEST_ENTITY:
                text = self._texts.get(name, "")
                inner = [measure(other, depth + 1) for other in _REFERENCE.findall(text)]
                levels = 1 + max((below for _, below in inner), default=0)
                measured[name] = len(text) + sum(length for length, _ in inner), levels
            if depth > DEEPEST_ENTITY or measured[name][1] > DEEPEST_ENTITY:
                raise EpisaError(f"the entity '{name}' nests more than {DEEPEST_ENTITY} deep. {_CURE}")
            if measured[name][0] > LONGEST_ENTITY:
                raise _too_long(name)
            return measured[name]

        for name in self._texts:
            measure(name, 0)

    def _refer(self, context: str | None, _: str | None, file: str | None, __: str | None) -> int:
        if context is not None:
            self._stand_for(self._external.get(file or "", file or ""))
            return 1
        # Even an empty DTD must be parsed, or expat ignores the declarations that follow it.
        dtd = self._parser.ExternalEntityParserCreate(None)
        dtd.EntityDeclHandler = None
        dtd.Parse(_stand_in_dtd() if self._needs_names else "", True)
        self._needs_names = False
        return 1

    def _skip(self, name: str, is_parameter: bool) -> None:
        if name + ";" in html5 and not is_parameter:
            self._write(html5[name + ";"])
        elif not is_parameter:
            self._stand_for(name)

    def _stand_for(self, name: str) -> None:
        self.missing.setdefault(name, self._parser.CurrentLineNumber)
        self._write(f"&{name};")

    def _write(self, text: str) -> None:
        if handler := self._parser.CharacterDataHandler:
            handler(text)


def _too_long(name: str) -> EpisaError:
    return EpisaError(f"the entity '{name}' expands to more than {LONGEST_ENTITY:,} characters. {_CURE}")
