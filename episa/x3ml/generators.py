"""The generators that need no definition, and the classes that a policy can name."""

from collections.abc import Callable
from contextlib import suppress

from episa.ontology.terms import XSD
from episa.x3ml.dates import bound_of
from episa.x3ml.failures import Failure
from episa.x3ml.iris import Iri, as_iri, hashed, looks_like_an_iri, segment
from episa.x3ml.parsing import is_yes
from episa.x3ml.requests import Generator, Request

OwnGenerator = Callable[[dict[str, str]], str | None]

# How many of a day's three parts a datatype lacks.
_PARTS_NOT_IN = {f"^^<{XSD}{name}>": count for count, name in enumerate(("date", "gYearMonth", "gYear"))}


def _text(request: Request) -> str:
    return request.text("text")


def _uri_or_uuid(request: Request) -> Iri:
    return _existing(request.optional("text")) or request.uuid_iri()


def _existing(text: str) -> Iri | None:
    with suppress(Failure):
        return as_iri(text) if looks_like_an_iri(text) else None
    return None


def _uri_existing_or_new(request: Request) -> Iri:
    parts = (
        segment(request.text(name)) + request.optional(name.replace("text", "uri_separator"))
        for name in request.numbered("text")
    )
    return _existing(request.optional("uri")) or request.iri("".join(parts))


def _textual_content(request: Request) -> Iri:
    digest = hashed(request.text("text"))
    return request.iri(digest) if request.namespace else Iri("URN:UUID:" + digest)


def _multi_hashing(request: Request) -> Iri:
    def part(name: str) -> str:
        if name.endswith("_RANDOM_UUID"):
            return request.uuid(name).upper()
        text = request.text(name)
        return hashed(text).upper() if name.endswith("_HASHED_CONTENTS") else segment(text)

    return request.iri("/".join(map(part, request.arguments)))


def _counter(request: Request) -> Iri:
    path = "/".join(segment(request.text(name)) for name in ("authority", "priref", "thing"))
    counters = request.visit.subject.run.counters
    counters[path] += 1
    return request.iri(f"{path}/{counters[path]}")


def _iri_or_text(request: Request, text: str) -> str:
    if request.wants_text or not text:
        return text
    return _existing(text) or (request.iri(segment(text)) if request.namespace else text)


def _remove_term(request: Request) -> str:
    times = -1 if is_yes(request.optional("removeAllOccurrences")) else 1
    return _iri_or_text(request, request.text("text").replace(request.optional("termToRemove"), "", times))


def _concat(request: Request) -> str:
    groups = (
        request.optional("sameTermsDelim").join(request.every(name)) for name in request.numbered("text")
    )
    text, prefix = request.optional("diffTermsDelim").join(filter(None, groups)), request.optional("prefix")
    if looks_like_an_iri(prefix) and text and not request.wants_text:
        return as_iri(prefix + text)
    if request.namespace and text and not request.wants_text:
        return _iri_or_text(request, prefix + text)
    return text and prefix + text


def _date(request: Request) -> str:
    moment = bound_of(request.text("text"), request.text("bound").strip().lower() == "upper")
    day = moment.partition("T")[0]
    if (dropped := _PARTS_NOT_IN.get(request.datatype)) is not None:
        return day.rsplit("-", dropped)[0]
    return day if request.optional("report").strip().lower() == "date" else moment


def own_generator(name: str, function: OwnGenerator) -> Generator:
    """One that a program has registered."""

    def make(request: Request) -> str:
        arguments = {one: request.optional(one) for one in request.arguments}
        try:
            text = function(arguments)
        except Exception as error:  # the program's own code, which may raise anything
            raise Failure(f"{name} raised {type(error).__name__}: {error}") from error
        if not isinstance(text, str | None):
            raise Failure(f"{name} returned {type(text).__name__}. It must return a string or None.")
        return _iri_or_text(request, (text or "").encode(errors="replace").decode())

    return Generator(make)


_DATE = Generator(_date, ("text", "bound"), ("bound", "report"), "typed", (("bound", ("Lower", "Upper")),))
_LITERAL = Generator(_text, ("text",), gives="text")

BUILT_IN = {
    "UUID": Generator(Request.uuid_iri, gives="iri"),
    "Literal": _LITERAL,
    "prefLabel": _LITERAL,
    "Constant": Generator(_text, ("text",), ("text",), "text"),
}
# By the last part of a `generatorClass`.
CLASSES = {
    "URIorUUID": Generator(_uri_or_uuid, gives="iri"),
    "UriExistingOrNew": Generator(
        _uri_existing_or_new,
        ("text1",),
        tuple(f"uri_separator{number}" for number in range(1, 20)),
        "iri",
        needs_a_prefix=True,
    ),
    "TextualContent": Generator(_textual_content, ("text",), gives="iri"),
    "MultiHashingGenerator": Generator(_multi_hashing, gives="iri", needs_a_prefix=True),
    "AuthorityPrirefThingCounter": Generator(
        _counter, ("authority", "priref", "thing"), gives="iri", needs_a_prefix=True
    ),
    "RemoveTerm": Generator(_remove_term, ("text", "termToRemove"), ("termToRemove", "removeAllOccurrences")),
    "ConcatMultipleTerms": Generator(_concat, (), ("prefix", "sameTermsDelim", "diffTermsDelim")),
    "TypedLiteralGenerator": Generator(_text, ("text",), gives="typed"),
    "BMdates": _DATE,
    "GermanDate": _DATE,
    "DateNormalizer": _DATE,
}
