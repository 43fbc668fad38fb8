"""Making IRIs that any RDF parser takes."""

import hashlib
import re
import uuid
from functools import lru_cache
from ipaddress import IPv6Address
from urllib.parse import quote

from episa.x3ml.failures import Failure

# Any other word before a colon is more likely a heading, as in `Note:`, than a scheme.
_SCHEMES_WITHOUT_HOST = "urn|uuid|mailto|tag|info|doi|ark|hdl|geo|tel|isbn|did|data|file|news"
_LOOKS_LIKE_AN_IRI = re.compile(rf"[a-z][a-z0-9+.-]*://\S|(?:{_SCHEMES_WITHOUT_HOST}):\S+$", re.IGNORECASE)
_PARTS = re.compile(
    r"([A-Za-z][A-Za-z0-9+.-]*:)(?:(//(?:[^/?#@\[\]]*@)?)(\[[0-9A-Fa-f:]+\]|[^/?#@:\[\]]*)((?::[0-9]*)?)"
    r"(?=[/?#]|\Z)|(?!//))([^#]*)(#?)(.*)",
    re.DOTALL,
)
_STRAY_PERCENT = "%(?![0-9A-Fa-f]{2})"
_NOT_IN_AN_IRI = re.compile(
    rf"{_STRAY_PERCENT}|[^%A-Za-z0-9\-._~:/?@!$&'()*+,;=\u00a1-\u1fff\u2070-\u2fff\u3001-\ud7ff]"
)
_NOT_IN_A_SEGMENT = re.compile(rf"{_STRAY_PERCENT}|[^%A-Za-z0-9\-._~/]+")


class Iri(str):
    """A generator's result that is no literal."""


def looks_like_an_iri(text: str) -> bool:
    return bool(_LOOKS_LIKE_AN_IRI.match(text))


@lru_cache(maxsize=4096)
def as_iri(text: str) -> Iri:
    """With each character that cannot stand where it is encoded."""
    if not (parts := _PARTS.fullmatch(text)):
        raise Failure(f"'{text}' is not an IRI.")
    scheme, user, host, port, path, mark, fragment = parts.groups("")
    try:
        if host.startswith("["):
            IPv6Address(host[1:-1])
        else:
            host = _encoded(host)
    except ValueError:
        raise Failure(f"'{text}' is not an IRI: {host} is no IPv6 address.") from None
    return Iri(f"{scheme}{_encoded(user)}{host}{port}{_encoded(path)}{mark}{_encoded(fragment)}")


@lru_cache(maxsize=4096)
def segment(text: str) -> str:
    """For a template. A slash stays, and so does what is encoded already."""
    return _NOT_IN_A_SEGMENT.sub(_percent, text)


def hashed(text: str) -> str:
    """The version 3 UUID with no namespace, which is what FORTH's engine makes."""
    return str(uuid.UUID(bytes=hashlib.md5(text.encode(), usedforsecurity=False).digest(), version=3))


def _encoded(text: str) -> str:
    return _NOT_IN_AN_IRI.sub(_percent, text)


def _percent(match: re.Match[str]) -> str:
    return quote(match[0], safe="")
