"""What an address says: whose page it is, and which page of a list."""

import re
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit, urlunsplit

from episa.sources.harvest.hosts import bare, site_of
from episa.sources.pages.nodes import Layout
from episa.sources.pages.words import says

_DETAILS = re.compile(r"(?:^|/)details(?:\.\w+)?/?$", re.IGNORECASE)
_DESCRIPTIONS = re.compile(r"(?:^|/)(?:descriptions|details)/(\d+)/?$", re.IGNORECASE)
_SESSION_IN_PATH = re.compile(r";\w*sess\w*=[^/]*|/\(S\(\w+\)\)", re.IGNORECASE)
_PAGE_IN_PATH = re.compile(r"/(?:page|pagina)/\d+/?$")
_SAVED_FROM = re.compile(r"(?:saved from url=\(\d+\)|^\s*url: )\s*(\S+)", re.MULTILINE)


def resolve(base: str, href: str) -> str:
    """Empty if it is malformed."""
    try:
        return bare(urljoin(base, href.strip()))
    except ValueError:
        return ""


def record_id(url: str) -> str | None:
    """The N of `/details?id=N` or `/descriptions/N`."""
    path, parameters = _parts(url)
    if found := _DESCRIPTIONS.search(path):
        return found[1]
    if _DETAILS.search(path):
        return next((value for name, value in parameters if name.lower() == "id"), None)
    return None


def with_id(url: str, unit: str) -> str:
    """Another unit's address, written like this record's."""
    path, parameters = _parts(url)
    if found := _DESCRIPTIONS.search(path):
        return resolve(url, path[: found.start(1)] + unit)
    name = next((name for name, _ in parameters if name.lower() == "id"), "id")
    return resolve(url, f"{path}?{name}={unit}")


def is_paged(url: str) -> bool:
    path, parameters = _parts(url)
    is_numbered = any(says(name, "page_parameters") and value.isdigit() for name, value in parameters)
    return is_numbered or bool(_PAGE_IN_PATH.search(path))


def mentions(url: str, unit: str | None) -> bool:
    """Whether the address holds this ID, other than as a page's number."""
    path, parameters = _parts(url)
    values = [value for name, value in parameters if not says(name, "page_parameters")]
    return unit in (*_PAGE_IN_PATH.sub("", path).split("/"), *values)


def page_key(url: str) -> str:
    """The same for one page in any session or language."""
    path, parameters = _parts(url)
    kept = sorted(pair for pair in parameters if not says(pair[0], "language_parameters"))
    return f"{path.rstrip('/')}?{urlencode(kept)}"


def lasting(url: str) -> str:
    """The record's address without what belongs to one visit, so that it is the same at the next."""
    path, parameters = _parts(url)
    kept = [pair for pair in parameters if not says(pair[0], "page_parameters")]
    return urlunsplit(urlsplit(url)._replace(path=path, query=urlencode(kept, safe="/:")))


def own_address(layout: Layout) -> str:
    """Where a saved page says that it is from. It may be relative, or empty."""
    saved = [found[1] for comment in layout.comments if (found := _SAVED_FROM.search(comment))]
    links = [link.attributes for link in layout.tagged("link")]
    stated = [*saved, *(link.get("href", "") for link in links if link.get("rel") == "canonical")]
    stated = list(filter(None, [*stated, layout.meta("og:url")]))
    base = base_address(layout, next((resolve("", url) for url in stated if site_of(url)), ""))
    actions = [form.attributes.get("action", "") for form in layout.tagged("form")]
    addresses = [resolve(base, url) for url in stated + actions]
    # A canonical link with no ID is often the home page's, on every page of a site.
    return next(filter(record_id, addresses), addresses[0] if saved else "")


def base_address(layout: Layout, url: str) -> str:
    given = [base.attributes["href"] for base in layout.tagged("base") if "href" in base.attributes]
    return resolve(url, given[0]) if given else url


def _parts(url: str) -> tuple[str, list[tuple[str, str]]]:
    try:
        parts = urlsplit(url)
    except ValueError:
        return "", []
    parameters = [pair for pair in parse_qsl(parts.query) if not says(pair[0], "session_parameters")]
    return _SESSION_IN_PATH.sub("", parts.path), parameters
