"""A policy's patterns, such as `{hierarchy}/{term}`."""

import re

from episa.x3ml.failures import Failure
from episa.x3ml.iris import as_iri, hashed, segment
from episa.x3ml.requests import Generator, Request

_SLOT = re.compile(r"\{([^{}]*)\}")
_NAMES = re.compile(r"\+?[\w.-]+(?:,[\w.-]+)*")


def template(pattern: str, makes_an_iri: bool, shortens: bool, adds_a_uuid: bool) -> Generator:
    pieces = _SLOT.split(pattern.strip() if makes_an_iri else pattern)
    between, slots = pieces[::2], [slot.replace(" ", "") for slot in pieces[1::2]]
    if not all(map(_NAMES.fullmatch, slots)) or (makes_an_iri and re.search("[{}]", "".join(between))):
        raise Failure(
            f"the pattern '{pattern}' is not valid. Put each argument's name in braces, as in {{id}}."
        )
    # As in a URI template, `{+name}` keeps the marks that part an IRI.
    encoders = [segment if makes_an_iri and not slot.startswith("+") else str for slot in slots]
    names = [slot.lstrip("+").split(",") for slot in slots]

    def make(request: Request) -> str:
        text = between[0]
        for some, encode, after in zip(names, encoders, between[1:], strict=True):
            text += ",".join([encode(request.text(name)) for name in some]) + after
        if not makes_an_iri:
            return text
        if shortens:
            start, slash, end = text.rpartition("/")
            text = start + slash + hashed(end).upper()
        text += request.uuid().upper() if adds_a_uuid else ""
        # An empty pattern stands for the namespace itself.
        return request.iri(text) if slots else as_iri(request.namespace + text)

    required = tuple(dict.fromkeys(name for some in names for name in some))
    return Generator(make, required, gives="iri" if makes_an_iri else "text")
