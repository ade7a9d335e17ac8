"""Adds, changes and ends a route."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import time, timedelta
from typing import Any, cast
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app import clock
from app.display.formats import dated
from app.errors import GleanerError
from app.fields import printable
from app.limits import LONGEST_TEXT
from app.record import places, route_dates, routes, volunteers
from app.record.places import ROLES
from app.record.rescue import DetailChanges, PlaceChange
from app.record.routes import COVER_DAYS, Route, Skip
from app.rescues import details
from app.rescues.requests import RescueDetails
from app.routes.schemas import RouteRecord, RouteUpdate, Skipped
from app.storage import audit
from app.storage.database import Database, Write
from ml.records import Place

_SHARED = ("donor", "recipient", "required_tags", "notes", "minutes", "dispatch")
_PLAIN = ("rrule", "starts", "ends", "first_day", "last_day", "drivers_needed", "cover_days")
_LONGEST_ID = LONGEST_TEXT - len("/2031-03-04")
_LOOKS_AHEAD = timedelta(days=4 * 366)  # for a first date; 29 February may be that far off
_AT_ONCE = 10  # routes in a transaction, so that requests need not wait long


def changed(
    connection: Connection,
    route_id: str,
    update: RouteUpdate,
    zone: ZoneInfo,
    country: str,
    may_be_over: bool = False,
) -> Route:
    """The route as it would be. It raises if that is no sound route."""
    if update.route_id not in (None, route_id):
        raise GleanerError("The body's id differs from the path's. Leave it out.", "route_id")
    if len(route_id) > _LONGEST_ID:
        raise GleanerError(f"Give an id of at most {_LONGEST_ID} characters.", "route_id")
    before, given = routes.find(connection, route_id), update.model_fields_set
    for name in ("donor", "rrule", "starts"):
        if getattr(update, name) is None and (before is None or name in given):
            raise GleanerError(f"{name}: a route needs this.", name)
    today = clock.now().astimezone(zone).date()
    route = before or Route(route_id, {}, "", zone.key, time(), None, today)
    values: dict[str, Any] = {name: getattr(update, name) for name in _PLAIN if name in given}
    values["first_day"] = values.get("first_day") or route.first_day
    if "drivers" in given:
        values["drivers"] = _regulars(connection, update.drivers or [])
    if "skips" in given:
        values["skips"] = tuple(
            sorted({Skip(skip.first, skip.last) for skip in update.skips or ()})
        )
    route = replace(
        route, details=_shared(connection, route, update, zone, country), zone=zone.key, **values
    )
    _check(route, may_be_over or (before is not None and before.rrule == route.rrule))
    return route


def put(write: Write, actor: str, route: Route) -> list[str]:
    """Returns warnings."""
    if route != routes.find(write.connection, route.route_id):
        audit.note(write, actor, "save route", route=route.route_id)
    warnings = []
    if kept := route_dates.make(write, route):
        days = ", ".join(map(dated, kept))
        warnings.append(
            f"Left as they were, since they are covered, have begun or would be over: {days}."
        )
    if len(route.drivers) > route.needs:
        warnings.append(
            f"It needs {route.needs}, so its later regulars drive only when the first are away."
        )
    for role in ROLES:
        if (name := route.place_id(role)) and not places.require(
            write.connection, role, name
        ).active:
            warnings.append(f"The {role} is closed, so no dates are made.")
    for person in volunteers.by_number(write.connection, route.drivers).values():
        if not person.active:
            warnings.append(
                f"'{printable(person.volunteer_id or '')}' is not active, and holds no dates."
            )
    return warnings


def delete(write: Write, actor: str, route_id: str) -> None:
    route_dates.end(write, routes.require(write.connection, route_id))
    audit.note(write, actor, "delete route", route=route_id)


def make_some_dates(database: Database, zone: ZoneInfo) -> bool:
    """For routes that have had none made today. Returns whether there may be more."""
    is_due = routes.not_made_since(clock.now().astimezone(zone).date())
    with database.read() as connection:
        if not routes.count(connection, is_due):
            return False
    with database.write() as write:
        for route in routes.where(write.connection, is_due, limit=_AT_ONCE):
            route_dates.make(write, replace(route, zone=zone.key))
    return True


def record(route: Route, ids: Sequence[str | None]) -> RouteRecord:
    shared = route.details
    sites = (shared.get(role, PlaceChange()) for role in ROLES)
    donor, recipient = (Place(site.get("id"), site.get("lat"), site.get("lon")) for site in sites)
    return RouteRecord(
        route_id=route.route_id,
        donor=donor,
        recipient=recipient if recipient.key else None,
        rrule=route.rrule,
        starts=f"{route.starts:%H:%M}",
        ends=route.ends and f"{route.ends:%H:%M}",
        first_day=route.first_day,
        last_day=route.last_day,
        drivers=[name for volunteer in route.drivers if (name := ids[volunteer])],
        drivers_needed=route.needs,
        required_tags=list(shared.get("required_tags", ())),
        notes=shared.get("notes"),
        minutes=shared.get("minutes"),
        dispatch=shared.get("dispatch", False),
        cover_days=route.cover_days or COVER_DAYS,
        skips=[Skipped(first=first, last=last) for first, last in route.skips],
    )


def _regulars(connection: Connection, ids: list[str]) -> tuple[int, ...]:
    found = volunteers.find(connection, ids)
    if unknown := [name for name in ids if name not in found]:
        raise GleanerError(
            f"drivers: no volunteer has the id '{printable(unknown[0])}'. Add them first.",
            "drivers",
        )
    return tuple(dict.fromkeys(found[name].number for name in ids))


def _shared(
    connection: Connection, route: Route, update: RouteUpdate, zone: ZoneInfo, country: str
) -> DetailChanges:
    given = {name: getattr(update, name) for name in _SHARED if name in update.model_fields_set}
    body = details.located(RescueDetails.model_construct(**given), country)
    changes = details.changes_in(body, zone, null_clears=True)
    details.places_of(connection, None, changes)
    for role in ROLES:
        old, new = route.details.get(role, PlaceChange()), changes.get(role)
        if new is not None and new.get("id", old.get("id")) == old.get("id"):
            changes[role] = old | new
    merged: dict[str, Any] = {**route.details, **changes}
    for role in ROLES:
        merged[role] = {
            part: value for part, value in merged.get(role, {}).items() if value is not None
        }
    return cast(DetailChanges, {name: value for name, value in merged.items() if value})


def _check(route: Route, may_be_over: bool) -> None:
    if not route.details.get("donor"):
        raise GleanerError("donor: a route needs this.", "donor")
    if route.ends == route.starts:
        raise GleanerError("ends: it is the same as the start. Give a later time, or none.", "ends")
    if route.last_day and route.last_day < route.first_day:
        raise GleanerError("last_day: it is before the first day. Correct one of them.", "last_day")
    if any(last < first for first, last in route.skips):
        raise GleanerError("skips: one ends before it starts. Swap its dates.", "skips")
    since = route.first_day if may_be_over else max(route.first_day, route.today)
    if not route.dates(since, max(since, route.today) + _LOOKS_AHEAD):
        until = f"to {dated(route.last_day)}" if route.last_day else "on"
        raise GleanerError(
            f"rrule: that makes no dates from {dated(since)} {until}. Check its days.",
            "rrule",
        )
