"""Try it: a recommendation that is shown and never recorded."""

from typing import Any

from fastapi import Request, Response
from pydantic import ValidationError

from app.dashboard.desk import maps
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.errors import GleanerError
from app.fields import printable
from app.http.guard import Serving
from app.limits import LONGEST_TEXT
from app.record.places import ROLES
from app.rescues.choose import as_sent, choose
from app.rescues.questions import question
from app.rescues.requests import RescueRequest

router = pages()
_FIELDS = ("donor", "lat", "lon", "recipient", "when", "rain", "k")
_LABELS = {
    "donor": "Donor",
    "lat": "Latitude",
    "lon": "Longitude",
    "published_at": "When",
    "precipitation_mm": "Rain",
    "k": "At most",
}


def _request(form: dict[str, str]) -> RescueRequest:
    given = {name: text or None for name, text in form.items()}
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
    form = {
        name: printable(request.query_params.get(name, "").strip(), LONGEST_TEXT)
        for name in _FIELDS
    }
    shown: dict[str, Any] = {"form": form, "answer": None, "refusal": None}
    with service.state.current() as (state, connection):
        shown |= {role: state.finder.places(role)[:1000] for role in ROLES}
        shown["empty"] = not state.directory.roster.active.any()
        try:
            if request.query_params:
                asked = question(service.settings, connection, _request(form), None)
                answer, rescue = (
                    choose(service, state, asked),
                    as_sent(service.settings, state, asked),
                )
                shown |= {"answer": answer, "label": state.directory.label}
                shown["map"] = maps.map_figure(state, connection, rescue, [answer])
        except ValidationError as error:
            fault = error.errors()[0]
            label = _LABELS.get(str(fault["loc"][-1]), "Donor or recipient")
            shown["refusal"] = f"{label}: {fault['msg'].removeprefix('Value error, ')}."
        except GleanerError as error:
            shown["refusal"] = str(error)
    return page(request, "desk/preview.html", 422 if shown["refusal"] else 200, **shown)
