"""Posting a rescue, and editing one."""

import secrets
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from fastapi import Query, Request, Response
from sqlalchemy import Connection

from app import clock, postcodes
from app.dashboard.desk.actions import back_to
from app.dashboard.desk.rescue import GONE, require
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.naming import only_one, open_places, with_id
from app.dashboard.render import page
from app.errors import Conflict, GleanerError, NotFound
from app.fields import Id
from app.http.guard import Calling, Serving
from app.places.editing import put as put_place
from app.record import places, stories
from app.record.fold import fold
from app.record.places import ROLES
from app.record.standing import Details
from app.rescues import details, editing
from app.rescues.requests import RescueDetails
from app.service import Service
from app.state.summaries import CLAIMED, OPEN
from app.storage import audit
from app.storage.database import Write

router = pages(role="dispatcher")
_PLAIN = (
    "published_at",
    "pickup_start",
    "pickup_end",
    "drivers_needed",
    "minutes",
    "max_waves",
    "notes",
)
_BY_HAND = 3  # waves, where a person must send them
_FIELDS = {"donor": "donor_lat", "recipient": "recipient_lat"}  # a place's own check is of these


@router.get("/rescues/new")
def new_form(request: Request, service: Serving, like: Id | None = None) -> Response:
    values = {"rescue_id": _new_id(service), "drivers_needed": "1", "from": "today"}
    values |= {"dispatch": "yes"} if service.settings.providers else {"max_waves": str(_BY_HAND)}
    if like is not None:
        values = _another_like(service, like) | {"rescue_id": values["rescue_id"], "from": "today"}
    return _show(request, service, Form(values), new=True)


def _another_like(service: Service, rescue_id: str) -> dict[str, str]:
    """At the same time of day, on the next day after it that is still to come."""
    zone = service.settings.timezone
    with service.database.read() as connection:
        stored = fold(require(connection, rescue_id)).details
        start, end = (at and at.astimezone(zone) for at in (stored.pickup_start, stored.pickup_end))
        if first := start or end:
            days = timedelta(max((clock.now() - first).days + 1, 1))
            stored = replace(
                stored, pickup_start=start and start + days, pickup_end=end and end + days
            )
        values = _as_typed(connection, stored, zone)
    located = [
        f"{role}_{part}" for role in ROLES for part in ("lat", "lon") if stored.site(role).looked_up
    ]
    return {name: text for name, text in values.items() if name not in ("published_at", *located)}


@router.get("/rescues/edit")
def edit_form(
    request: Request,
    service: Serving,
    rescue_id: Annotated[Id, Query(alias="id")],
    origin: Annotated[str, Query(alias="from")] = "",
) -> Response:
    with service.database.read() as connection:
        stored = fold(require(connection, rescue_id)).details
        form = Form.editing(_as_typed(connection, stored, service.settings.timezone))
    form.values |= {"rescue_id": rescue_id, "from": origin}
    return _show(request, service, form, new=False)


@router.post("/rescues/new")
def post_rescue(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    return _save(request, service, caller.label, form, new=True)


@router.post("/rescues/edit")
def edit_rescue(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    return _save(request, service, caller.label, form, new=False)


def _new_id(service: Service) -> str:
    return f"{clock.now().astimezone(service.settings.timezone):%y%m%d}-{secrets.token_hex(3)}"


def _show(request: Request, service: Service, form: Form, new: bool) -> Response:
    with service.database.read() as connection:
        known = {role: open_places(connection, role) for role in ROLES}
    return page(request, "desk/posting.html", form.status, form=form, new=new, known=known)


def _save(request: Request, service: Service, actor: str, form: Form, new: bool) -> Response:
    rescue_id, action = form.id("rescue_id"), "post" if new else "edit"
    with form.checked(_FIELDS):
        body = _body(form, new, service.settings.country)
        with service.database.write() as write:
            _find_places(write, body, service.settings.country)
            exists = stories.find(write.connection, rescue_id) is not None
            if not new and not exists:
                raise NotFound(GONE)
            if editing.put(write, rescue_id, body, service.settings.timezone):
                if new and exists:  # the browser's Back button brought up a used form
                    form.values["rescue_id"] = _new_id(service)
                    raise Conflict("This form has posted a rescue. Send it again to post another.")
                audit.note(write, actor, f"{action} rescue", rescue=rescue_id)
    if form.errors:
        return _show(request, service, form, new)
    if new and body.dispatch and service.settings.providers:
        action = "dispatch"
    return back_to(
        service, form, rescue_id, "twin" if new and _has_twin(service, rescue_id) else action
    )


def _find_places(write: Write, body: RescueDetails, country: str) -> None:
    """Leaves their ids in `body`. A place that has moved keeps its new coordinates."""
    for role, given in zip(ROLES, (body.donor, body.recipient), strict=True):
        if given and (known := only_one(write.connection, role, given.id or "", f"{role}_id")):
            given.id = known.id
            if given.lat and places.require(write.connection, role, known.id).lat is not None:
                put_place(write, role, known.id, {"lat": given.lat, "lon": given.lon}, country)


def _has_twin(service: Service, rescue_id: str) -> bool:
    """Whether its donor has another pickup at that time, as when the sheet was imported first."""
    with service.state.current() as (state, connection):
        story, size = stories.find(connection, rescue_id), len(state.summaries)
        if story is None or (window := (posted := fold(story).details).window) is None:
            return False
        starts, ends = state.agenda.times(size)
        alike = state.finder.at("donor", [posted.donor.id or ""], size)
        alike &= np.isin(state.summaries["outcome"], (OPEN, CLAIMED))
        return int((alike & (starts < window[1]) & (ends > window[0])).sum()) > 1


def _as_typed(connection: Connection, stored: Details, zone: ZoneInfo) -> dict[str, str]:
    def typed(value: object) -> str:
        if isinstance(value, datetime):
            return f"{value.astimezone(zone):%Y-%m-%dT%H:%M}"
        return "" if value is None else str(value)

    values = {name: typed(getattr(stored, name)) for name in _PLAIN}
    for role, site in zip(ROLES, (stored.donor, stored.recipient), strict=True):
        values |= {f"{role}_{part}": typed(getattr(site, part)) for part in ("id", "lat", "lon")}
        if site.id and (place := places.find(connection, role, [site.id]).get(site.id)):
            values[f"{role}_id"] = with_id(place.name, place.place_id)
    values["dispatch"] = "yes" if stored.dispatch else ""
    return values | {"required_tags": "; ".join(stored.required_tags)}


def _body(form: Form, new: bool, country: str) -> RescueDetails:
    """Only what was changed in the form, so that it undoes nobody else's edit."""

    def changed(*names: str) -> bool:
        return any(map(form.changed, names))

    given: dict[str, object] = {name: form.text(name) or None for name in _PLAIN if changed(name)}
    if changed("dispatch"):
        given["dispatch"] = form.text("dispatch") == "yes"
    if changed("required_tags"):
        given["required_tags"] = [t for t in form.text("required_tags").split(";") if t.strip()]
    for role in ROLES:
        name, postcode, lat, lon = (f"{role}_{part}" for part in ("id", "postcode", "lat", "lon"))
        if role == "donor" and (new or changed(name)) and not form.text(name):
            raise GleanerError("Choose a donor, or type the name of a new one.", name)
        if changed(name, postcode, lat, lon):
            parts = ("id", "postcode", *(("lat", "lon") if changed(lat, lon) else ()))
            given[role] = {part: form.text(f"{role}_{part}") or None for part in parts}
    body = details.located(RescueDetails.model_validate(given), country)
    for role, place in zip(ROLES, (body.donor, body.recipient), strict=True):
        if place and place.postcode and place.lat is None:
            raise GleanerError(postcodes.why_unplaced(country), f"{role}_postcode")
    return body
