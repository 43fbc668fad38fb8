"""Keeps other sites from editing the store, or reading it, through the browser of someone who can."""

import re

from flask import abort, request

from episa.web.language import _

_THIS_MACHINE = re.compile(r"(?:127\.0\.0\.1|localhost|\[::1\])(?::[0-9]+)?", re.IGNORECASE)


def refuse_other_sites() -> None:
    # A site can point its own name at this machine, but its pages still send that name.
    host = request.headers.get("Host", "")
    if not _THIS_MACHINE.fullmatch(host):
        abort(403, _("While it allows editing, this server answers only as 127.0.0.1 or localhost."))
    # Browsers state the origin of every POST, and no page can forge it.
    only_reads = request.method in ("GET", "HEAD") or request.blueprint == "sparql"
    if not only_reads and request.headers.get("Origin") != f"http://{host}":
        abort(
            403, _("Nothing was changed, because the request did not come from one of this server's pages.")
        )
