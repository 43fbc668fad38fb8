"""Which addresses are on a site, and addresses with no password in them."""

from urllib.parse import unquote_to_bytes, urlsplit, urlunsplit

_USUAL_PORTS = {"http": 80, "https": 443}


def site_of(url: str) -> tuple[str, int | None] | None:
    """The same for `http` and `https`, with `www.` and without; None if it is no web address."""
    try:
        parts = urlsplit(url)
        if parts.scheme not in _USUAL_PORTS or not parts.hostname:
            return None
        host = parts.hostname.encode("idna").decode().removeprefix("www.")
        return host, None if parts.port == _USUAL_PORTS[parts.scheme] else parts.port
    except ValueError:
        return None


def bare(url: str) -> str:
    """The address as a server sees it: with no credentials and no fragment."""
    parts = urlsplit(url)
    return urlunsplit((parts.scheme, parts.netloc.rpartition("@")[2], parts.path or "/", parts.query, ""))


def credentials_in(url: str) -> tuple[str, str] | None:
    """The user and password, with a character for each byte, as requests will send them."""
    parts = urlsplit(url)
    if parts.username is None:
        return None
    user, password = unquote_to_bytes(parts.username), unquote_to_bytes(parts.password or "")
    return user.decode("latin-1"), password.decode("latin-1")
