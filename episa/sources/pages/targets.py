"""Where a click leads, when it is not on a plain link: a form's button, or an element with a script."""

import re
from urllib.parse import urlencode

from episa.sources.pages.addresses import is_paged, record_id
from episa.sources.pages.nodes import Layout, Node

_SCRIPTS = ("onclick", "href")
_QUOTED = re.compile(r"""(['"])([^'"\s]+)\1(?!\s*\+)""")
_CALL_WITH_ID = re.compile(r"""(?:javascript:|return)?\s*([\w.$]+)\(\s*['"]?(\d+)['"]?\s*\)""")
_NOT_AN_OPENING = re.compile("pag|postback|void|toggle|expand|sort", re.IGNORECASE)
_BUTTONS = ("submit", "image", "button")


def is_plain_link(node: Node) -> bool:
    href = node.attributes.get("href", "#").strip().lower()
    return node.tag in ("a", "link") and bool(href) and not href.startswith(("#", "javascript:"))


def is_button(node: Node) -> bool:
    return node.tag == "button" or (
        node.tag == "input" and node.attributes.get("type", "").lower() in _BUTTONS
    )


def is_disabled(node: Node) -> bool:
    return any(
        "disabled" in marked.attributes or marked.attributes.get("aria-disabled") == "true"
        for marked in (node, node.parent)
    )


def has_script(node: Node) -> bool:
    href = node.attributes.get("href", "").strip().lower()
    is_call = href.startswith("javascript:") and not re.fullmatch(r"javascript:\W*(?:void\W*0?\W*)?", href)
    return is_call or any(name == "onclick" or name.startswith("data-") for name in node.attributes)


def written_address(node: Node) -> str | None:
    """A record's address, or that of a page of a list, in the element's script or data."""
    data = [
        value for name, value in node.attributes.items() if name in ("data-href", "data-url", "data-link")
    ]
    quoted = [found[2] for name in _SCRIPTS for found in _QUOTED.finditer(node.attributes.get(name, ""))]
    return next((address for address in data + quoted if record_id(address) or is_paged(address)), None)


def written_id(node: Node) -> str | None:
    """The N of `open(N)` or `data-id="N"`."""
    for name in _SCRIPTS:
        call = _CALL_WITH_ID.match(node.attributes.get(name, "").strip())
        if call and not _NOT_AN_OPENING.search(call[1]):
            return call[2]
    unit = node.attributes.get("data-id", "")
    return unit if unit.isdecimal() else None


def submitted_address(button: Node, layout: Layout, url: str) -> str | None:
    """What a browser would ask for. A form that posts may change something, so it is never sent."""
    form, own = button.nearest("form"), button.attributes
    if not form or not is_button(button) or own.get("type", "").lower() in ("button", "reset"):
        return None
    if (own.get("formmethod") or form.attributes.get("method") or "get").lower() != "get":
        return None
    boxes = [box for box in layout.tagged("input") if form in box.above and not is_button(box)]
    fields = [
        (sent["name"], sent.get("value", ""))
        for sent in (box.attributes for box in (*boxes, button))
        if sent.get("name") and (sent.get("type") not in ("checkbox", "radio") or "checked" in sent)
    ]
    action = own.get("formaction") or form.attributes.get("action") or url
    return f"{re.split('[?#]', action)[0]}?{urlencode(fields, errors='replace')}" if fields else None
