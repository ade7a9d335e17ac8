"""Try it: a recommendation that is shown and never recorded."""

from typing import Any

from fastapi import Request, Response
from sqlalchemy import Connection

from app.dashboard.desk import maps
from app.dashboard.forms import Form
from app.dashboard.guard import pages
from app.dashboard.naming import only_one, open_places
from app.dashboard.render import page
from app.fields import printable
from app.http.guard import Serving
from app.limits import LONGEST_TEXT
from app.record.places import ROLES
from app.rescues.choose import as_sent, choose_together
from app.rescues.questions import question
from app.rescues.requests import RescueRequest

router = pages()
_FIELDS = ("donor", "lat", "lon", "recipient", "when", "rain", "k")
_BOXES = {
    "donor.id": "donor",
    "donor.lat": "lat",
    "donor.lon": "lon",
    "recipient.id": "recipient",
    "published_at": "when",
    "precipitation_mm": "rain",
}


def _request(connection: Connection, form: Form) -> RescueRequest:
    given = {name: form.text(name) or None for name in _FIELDS}
    for role in ROLES:
        if known := only_one(connection, role, form.text(role), role):
            given[role] = known.id
    return RescueRequest.model_validate(
        {
            "rescue_id": "preview",
            "donor": {"id": given["donor"], "lat": given["lat"], "lon": given["lon"]},
            "recipient": {"id": given["recipient"]},
            "published_at": given["when"],
            "precipitation_mm": given["rain"],
            "k": given["k"],
        }
    )


@router.get("/try")
def preview(request: Request, service: Serving) -> Response:
    typed = request.query_params
    form = Form({name: printable(typed.get(name, "").strip(), LONGEST_TEXT) for name in _FIELDS})
    shown: dict[str, Any] = {"form": form, "answer": None}
    with service.state.current() as (state, connection):
        shown |= {role: open_places(connection, role) for role in ROLES}
        shown["empty"] = not state.directory.roster.active.any()
        with form.checked(_BOXES):
            if typed:
                asked = question(service.settings, connection, _request(connection, form), None)
                [answer] = choose_together(service, state, [asked])
                rescue = as_sent(service.settings, state, asked)
                shown |= {"answer": answer, "label": state.directory.label}
                shown["map"] = maps.map_figure(state, connection, rescue, [answer])
    return page(request, "desk/preview.html", form.status, **shown)
