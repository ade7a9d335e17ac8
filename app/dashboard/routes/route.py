"""The list of routes, and one route: its dates, its form, and whom to invite."""

import secrets
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

from fastapi import Request, Response

from app import clock
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.naming import Names, id_of, open_places
from app.dashboard.queries import PageNumber, Pager, QueriedId
from app.dashboard.render import page, redirect
from app.dashboard.routes import boxes
from app.errors import GleanerError, NotFound
from app.http.guard import Calling, Serving
from app.record import route_dates, routes, volunteers
from app.record.places import ROLES, PlaceRole
from app.record.routes import Route, Skip
from app.recurrence import DAYS, ORDINALS
from app.routes import editing
from app.routes.suggesting import invitees
from app.service import Service
from app.storage.database import Write

router = pages(role="dispatcher")
_SHOWN = timedelta(weeks=8)


@router.get("/routes")
def route_list(request: Request, service: Serving, number: PageNumber = 1) -> Response:
    with service.state.for_deciding() as (state, connection):
        pager = Pager(number, routes.count(connection), {})
        listed = routes.where(
            connection, limit=pager.rows.stop - pager.rows.start, offset=pager.rows.start
        )
        shown = {"routes": listed, "pager": pager, "names": Names(state.directory, connection)}
        return page(request, "routes/route_list.html", 200, in_words=boxes.in_words, **shown)


@router.get("/routes/new")
def new_form(request: Request, service: Serving) -> Response:
    today = clock.now().astimezone(service.settings.timezone).date()
    values = {"new": secrets.token_hex(2), "repeat": "weekly", "first_day": str(today)}
    return _show(
        request,
        service,
        None,
        Form(values | {"dispatch": "yes" * bool(service.settings.providers)}),
    )


@router.get("/routes/view")
def one_route(request: Request, service: Serving, route_id: QueriedId) -> Response:
    return _show(request, service, route_id, Form())


@router.post("/routes/save")
def save(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    settings, is_new, warnings = service.settings, "route_id" not in form.values, []
    route_id, form.values["action"] = None if is_new else form.id("route_id"), "save"
    with (
        form.checked({"rrule": "repeat", "donor.id": "donor", "recipient.id": "recipient"}),
        service.database.write() as write,
    ):
        update = boxes.update(
            write.connection, form, clock.now().astimezone(settings.timezone).date()
        )
        if route_id:
            routes.require(write.connection, route_id)
        name = route_id or new_id(update.donor.id if update.donor else None, form.text("new"))
        route = editing.changed(write.connection, name, update, settings.timezone, settings.country)
        warnings = editing.put(write, caller.label, route)
    if form.errors or warnings:
        return _show(
            request,
            service,
            route_id if form.errors else name,
            form if form.errors else Form(),
            warnings,
        )
    return redirect("/routes/view", id=name, done="saved")


def new_id(donor_id: str | None, ending: str) -> str:
    """The same form, sent twice, names the same route."""
    words = "".join(letter if letter.isalnum() else " " for letter in (donor_id or "")[:40].lower())
    return "-".join([*words.split(), "".join(filter(str.isalnum, ending))[:8] or "route"])


@router.post("/routes/skip")
def skip(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    route_id, form.values["action"] = form.id("route_id"), "skip"
    with form.checked(), service.database.write() as write:
        _change_skips(write, caller.label, [routes.require(write.connection, route_id)], form)
    return (
        _show(request, service, route_id, form)
        if form.errors
        else redirect("/routes/view", id=route_id, done="skip")
    )


@router.post("/routes/close")
def close_for_a_while(service: Serving, caller: Calling, role: PlaceRole, form: Posted) -> Response:
    """Every route of a donor, or of a recipient."""
    with service.database.write() as write:
        _change_skips(write, caller.label, routes.at(write.connection, role, form.id("id")), form)
    return redirect("/places/view", role=role, id=form.id("id"), done="skip")


def _change_skips(write: Write, actor: str, listed: list[Route], form: Form) -> None:
    first = form.day("first")
    last = form.day("last") or first
    if form.errors or first is None or last is None or last < first:
        raise GleanerError("Give the first day, and a last day that is not before it.", "first")
    for route in listed:
        if form.text("undo"):
            ends = (
                ((a, min(b, first - timedelta(1))) for a, b in route.skips),
                ((max(a, last + timedelta(1)), b) for a, b in route.skips),
            )
            skips = {Skip(a, b) for side in ends for a, b in side if a <= b}
        else:
            skips = {*route.skips, Skip(first, last)}
        editing.put(write, actor, replace(route, skips=tuple(sorted(skips))))


@router.post("/routes/adopt")
def adopt(service: Serving, caller: Calling, form: Posted) -> Response:
    with service.database.write() as write:
        route = routes.require(write.connection, form.id("route_id"))
        who = id_of(write.connection, "volunteer", form.text("who"), "who")
        drivers = dict.fromkeys((*route.drivers, volunteers.require(write.connection, who).number))
        editing.put(write, caller.label, replace(route, drivers=tuple(drivers)))
    return redirect("/routes/view", id=route.route_id, done="adopt")


@router.post("/routes/delete")
def delete(service: Serving, caller: Calling, form: Posted) -> Response:
    with suppress(NotFound), service.database.write() as write:
        editing.delete(write, caller.label, form.id("route_id"))
    return redirect("/routes", done="delete")


def _show(
    request: Request,
    service: Service,
    route_id: str | None,
    form: Form,
    warnings: list[str] | None = None,
) -> Response:
    with service.state.current() as (state, connection):
        names, route = Names(state.directory, connection), None
        shown: dict[str, Any] = {"days": DAYS, "ordinals": ORDINALS, "warnings": warnings or []}
        shown["known"] = {role: open_places(connection, role) for role in ROLES}
        if route_id is not None:
            route = routes.require(connection, route_id)
            form.values = Form.editing(boxes.as_typed(route, names)).values | form.values
            made = route_dates.coming(connection, route)
            days = sorted(
                {
                    *route.dates(route.today, route.today + _SHOWN),
                    *(day for day in made if day >= route.today),
                }
            )
            shown |= {
                "dates": [(day, made.get(day)) for day in days[:10]],
                "words": boxes.in_words(route),
            }
            shown["invitees"] = invitees(state, route)
        return page(
            request, "routes/route.html", form.status, route=route, form=form, names=names, **shown
        )
