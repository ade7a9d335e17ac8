"""Templates, and the plain formats that pages use."""

from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import pass_context
from jinja2.runtime import Context

from app.access import sessions
from app.display.formats import templates

COOKIE = "gleaner_session"
_TEMPLATES = templates(Path(__file__).parent / "templates")


@pass_context
def _when(context: Context, moment: datetime | None) -> str:
    if moment is None:
        return "–"
    local = moment.astimezone(context["settings"].timezone)
    return f"{local.day} {local:%b %Y, %H:%M}"


_TEMPLATES.filters["when"] = _when


def link(path: str, **query: Any) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"/dashboard{path}" + (f"?{urlencode(given)}" if given else "")


def page(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    token = request.cookies.get(COOKIE)
    shared = {
        "settings": request.app.state.service.settings,
        "demo": request.app.state.true_costs is not None,
        "signed_in": hasattr(request.state, "caller"),
        "admin": hasattr(request.state, "caller") and request.state.caller.role == "admin",
        "csrf": sessions.csrf_token(token) if token else "",
        "path": request.url.path,
        "done": request.query_params.get("done"),
        "link": link,
    }
    return HTMLResponse(_TEMPLATES.get_template(template).render(shared | context), status)


def redirect(path: str, **query: Any) -> RedirectResponse:
    return RedirectResponse(link(path, **query), 303)
