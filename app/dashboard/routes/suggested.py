"""The routes that the log shows, for the coordinator to confirm."""

from fastapi import Request, Response

from app import clock
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.render import page, redirect
from app.dashboard.routes.route import new_id
from app.http.guard import Calling, Serving
from app.record import volunteers
from app.routes import editing
from app.routes.schemas import RouteUpdate
from app.routes.suggesting import Suggestion, suggestions
from app.service import Service
from app.storage.database import Write
from app.volunteers.upsert import amend

router = pages(role="dispatcher")
_MOST = 200  # at a time: a form has a limit on its boxes


@router.get("/routes/suggested")
def suggested(request: Request, service: Serving) -> Response:
    return _show(request, service, Form())


@router.post("/routes/suggested")
def confirm(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    with service.state.current() as (state, connection):
        found = suggestions(state, connection, service.settings.timezone)
    with service.database.write() as write:
        for each in (each for each in found if form.text(each.key)):
            with form.checked(dict.fromkeys(("starts", "ends", "rrule"), f"starts-{each.key}")):
                _add(write, service, caller.label, each, form)
        if form.errors:
            write.connection.rollback()
    return _show(request, service, form) if form.errors else redirect("/routes", done="suggested")


def _add(write: Write, service: Service, actor: str, each: Suggestion, form: Form) -> None:
    settings, regulars = (
        service.settings,
        each.regulars if form.text(f"regulars-{each.key}") else (),
    )
    people = volunteers.by_number(write.connection, regulars)
    for person in (person for person in people.values() if person.stranger):
        amend(write, person.volunteer_id or "", {"former": False, "active": True}, actor)
    today = clock.now().astimezone(settings.timezone).date()
    body = {
        "donor": {"id": each.donor},
        "recipient": each.recipient and {"id": each.recipient},
        "rrule": each.pattern.rule,
        **{name: form.text(f"{name}-{each.key}") or None for name in ("starts", "ends")},
        "first_day": each.last_ran if each.pattern.repeat == "fortnightly" else today,
        "drivers": [people[number].volunteer_id for number in regulars],
        "drivers_needed": each.drivers_needed,
        "dispatch": form.text("dispatch") == "yes",
    }
    route_id, update = new_id(each.donor, each.key), RouteUpdate.model_validate(body)
    editing.put(
        write,
        actor,
        editing.changed(write.connection, route_id, update, settings.timezone, settings.country),
    )


def _show(request: Request, service: Service, form: Form) -> Response:
    with service.state.current() as (state, connection):
        found = suggestions(state, connection, service.settings.timezone)
        shown = {
            "found": found[:_MOST],
            "more": len(found[_MOST:]),
            "names": Names(state.directory, connection),
        }
        return page(request, "routes/suggested.html", form.status, form=form, **shown)
