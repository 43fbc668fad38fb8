"""Giving the secret, once for each browser. These routes exist only under `--edit`."""

from flask import Blueprint, Response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from episa.web.guard import access
from episa.web.language import _

unlocking = Blueprint("unlocking", __name__)


@unlocking.route("/unlock", methods=["GET", "POST"])
def unlock() -> ResponseReturnValue:
    secret = request.values.get("secret")
    if secret is None:
        return render_template("unlock.html")
    if not access().admits(secret.strip()):
        notice = _(
            "That is not this server's secret. Unless its operator sets one, each start makes a new one."
        )
        return render_template("unlock.html", notice=notice), 403
    # The redirect takes the secret out of the address bar.
    response = redirect(url_for("pages.home"), 303)
    is_secure = (access().origin or "").startswith("https:")
    response.set_cookie(*access().cookie, httponly=True, samesite="Lax", secure=is_secure)
    return response


@unlocking.post("/lock")
def lock() -> ResponseReturnValue:
    response = redirect(url_for("pages.home"), 303)
    response.delete_cookie(access().cookie[0])
    return response


@unlocking.after_request
def _keep_from_caches(response: Response) -> Response:
    response.cache_control.no_store = True
    return response
