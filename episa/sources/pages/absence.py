"""What a page with no record in it seems to be."""

from episa.sources.pages.labels import leads_to_record
from episa.sources.pages.nodes import HEADINGS, Layout, text_of
from episa.sources.pages.words import says

# Less text than this is no more than "Loading…" and a site's name.
_SHELL_TEXT = 200

LOGIN = (
    "this looks like a login page, and holds no record. Give a public address, or log in with a browser, "
    "save the records' pages and give the files."
)
FAILURE = "this looks like an error page, and holds no record. Check the address in a browser, or try later."
CHECK = (
    "this looks like a check that the visitor is a browser, and holds no record. Try later with a longer "
    "--delay, or ask the archive for an export."
)
BLANK = "this page is empty, and holds no record. Check the address in a browser, or try later."
_LIST = (
    "this looks like a list of search results, not a record. Give a record's own page, such as its fonds': "
    "/details?id=N or /descriptions/N."
)
SHELL = (
    "this is an empty application shell, which a browser fills by running scripts, and holds no record. "
    "Give a record's /documentDetails/ address, or the site's OAI-PMH address."
)
_UNKNOWN = (
    "no record was found in this page: it has no labels such as 'Reference code' or 'Código de referência'. "
    "Give a record's own page, or name its labels with --alias LABEL=FIELD."
)


def why_no_record(layout: Layout) -> str:
    headings = [layout.title, *map(layout.text, layout.tagged(*HEADINGS))]
    text = text_of(piece for piece in layout.pieces if not piece.zone)
    is_short = len(text) < _SHELL_TEXT
    links = {piece.link for piece in layout.pieces if leads_to_record(piece) and piece.zone != "nav"}
    if any(says(line, "check") for line in headings + (text.splitlines() if is_short else [])):
        return CHECK
    if any(says(heading, "results") for heading in headings):
        return _LIST
    if any(says(line, "failure") for line in headings + (text.splitlines() if is_short else [])):
        return FAILURE
    if len(links) > 1:
        return _LIST
    has_password = any(box.attributes.get("type", "").lower() == "password" for box in layout.tagged("input"))
    if has_password or any(says(heading, "login") for heading in headings):
        return LOGIN
    if is_short and not links and layout.tagged("script"):
        return SHELL
    return _UNKNOWN if layout.pieces else BLANK
