"""Templates, and the plain formats that pages use."""

import operator
import re
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import pass_context
from jinja2.runtime import Context

from app import clock, contacts
from app.access import sessions
from app.display.formats import duration, templates
from app.http.subpath import rooted

COOKIE = "gleaner_session"
_TEMPLATES = templates(Path(__file__).parent / "templates")
# Each tab with its pages. The daily work comes first, and is all that a dispatcher sees.
_DAILY = [
    ("Today", [("", "Today")]),
    ("Rescues", [("/rescues", "All"), ("/week", "The week"), ("/routes", "Routes")]),
    ("Volunteers", [("/volunteers", "Volunteers")]),
    ("Places", [("/places", "Places")]),
]
REPORTS = {
    f"/{name.lower()}": name for name in ("Results", "Regret", "Trial", "Fairness", "Models")
}
_SET_UP = [
    ("/data", "Files"),
    ("/sending", "Sending"),
    ("/try", "Try it"),
    ("/admin", "Keys and settings"),
]
_TABS = {
    "dispatcher": _DAILY,
    "viewer": [("Reports", [*REPORTS.items()])],
    "admin": [*_DAILY, ("Reports", [*REPORTS.items()]), ("Set-up", _SET_UP)],
}


def local_time(moment: datetime, zone: ZoneInfo) -> str:
    local = moment.astimezone(zone)
    return f"{local.day} {local:%b %Y, %H:%M}"


@pass_context
def _when(context: Context, moment: datetime | None) -> str:
    return "–" if moment is None else local_time(moment, context["settings"].timezone)


@pass_context
def _soon(context: Context, moment: datetime) -> str:
    """Today's times need no date."""
    zone = context["settings"].timezone
    local = moment.astimezone(zone)
    today = local.date() == clock.now().astimezone(zone).date()
    return f"{local:%H:%M}" if today else f"{local:%a} {local_time(moment, zone)}"


def _from_now(moment: datetime) -> str:
    seconds = (moment - clock.now()).total_seconds()
    return f"in {duration(seconds)}" if seconds > 0 else f"{duration(seconds)} ago"


@pass_context
def _dialled(context: Context, phone: str) -> str:
    return contacts.dialled(phone, context["settings"].country)


_TEMPLATES.filters["dialled"] = _dialled
_TEMPLATES.globals["rooted"] = rooted
_TEMPLATES.filters |= {"when": _when, "soon": _soon, "from_now": _from_now}
_TEMPLATES.filters["day"] = lambda number: clock.day_of(int(number))
_TEMPLATES.tests["contains"] = operator.contains
_TEMPLATES.filters["numbered"] = enumerate
_TEMPLATES.filters["pairs"] = lambda names: [(name, name) for name in names]  # a menu's options


def link(path: str, **query: Any) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return rooted(f"/dashboard{path}") + (f"?{urlencode(given)}" if given else "")


def page(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    token = request.cookies.get(COOKIE)
    role = request.state.caller.role if hasattr(request.state, "caller") else None
    shared = {
        "settings": request.app.state.service.settings,
        "demo": request.app.state.true_costs is not None,
        "signed_in": role is not None,
        "admin": role == "admin",
        "csrf": sessions.csrf_token(token) if token else "",
        "path": request.url.path,
        "done": request.query_params.get("done"),
        "acted_on": request.query_params.get("id"),
        "now": clock.now(),
        "link": link,
    }
    shown = shared | context
    shown |= _tabs(shown["path"], role)
    text = _TEMPLATES.get_template(template).render(shown)
    return HTMLResponse(_without_closed_links(text) if role == "viewer" else text, status)


def _without_closed_links(text: str) -> str:
    """A viewer gets the words of a link to a page that they may not open, and no link."""
    reports = "|".join(REPORTS)
    closed = rf'<a href="{re.escape(link(""))}(?!(?:{reports})["?#])/[^>]*>(.*?)</a>'
    return re.sub(closed, r"\1", text, flags=re.DOTALL)


def _tabs(path: str, role: str | None) -> dict[str, Any]:
    groups = _TABS.get(role or "", [])
    for _, pages in groups:
        for place, _ in pages:
            if path == link(place) or (place and path.startswith(link(place))):
                return {"groups": groups, "here": pages, "current": place}
    return {"groups": groups, "here": [], "current": None}


def redirect(path: str, **query: Any) -> RedirectResponse:
    return RedirectResponse(link(path, **query), 303)
