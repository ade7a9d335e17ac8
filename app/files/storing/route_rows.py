"""Checks and stores a list of routes."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection

from app.errors import GleanerError
from app.files.parsing.clocks import Span
from app.files.reading import Reading, Record
from app.record import routes
from app.record.identity.index import Known
from app.record.identity.resolver import Resolver
from app.record.places import ROLES
from app.routes import editing
from app.routes.schemas import RouteUpdate
from app.storage.database import Write

_AS_GIVEN = (
    "rrule",
    "drivers_needed",
    "required_tags",
    "notes",
    "minutes",
    "dispatch",
    "cover_days",
)


def relate(reading: Reading, connection: Connection | None) -> None:
    """Leaves each sound row with its `update`. Its drivers must be on the roster."""
    for row, record in list(reading.records.items()):
        try:
            update = RouteUpdate.model_validate(_body(record, reading, connection))
            if connection is not None:
                editing.changed(
                    connection, record["id"], update, reading.zone, reading.country, True
                )
            record["update"] = update, reading.zone
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            reading.refuse(row, name, record.get(name), fault["msg"].removeprefix("Value error, "))
        except GleanerError as error:
            name = error.field or "id"
            reading.refuse(
                row, name, record.get(name), str(error).removeprefix(f"{name}: ").rstrip(".")
            )


def store(write: Write, records: list[Record], actor: str, country: str) -> Iterator[str]:
    """What became of each: created, updated or unchanged."""
    for record in records:
        before, (update, zone) = routes.find(write.connection, record["id"]), record["update"]
        route = editing.changed(write.connection, record["id"], update, zone, country, True)
        if route != before:
            editing.put(write, actor, route)
        yield "created" if before is None else "updated" if route != before else "unchanged"


def _body(record: Record, reading: Reading, connection: Connection | None) -> dict[str, Any]:
    def day(moment: datetime | None) -> object:
        return moment and (moment.astimezone(reading.zone) if moment.tzinfo else moment).date()

    body = {name: record[name] for name in _AS_GIVEN if name in record}
    body |= {name: day(record[name]) for name in ("first_day", "last_day") if name in record}
    for role in ROLES:
        if site := {
            p: record[f"{role}_{p}"] for p in ("id", "lat", "lon") if f"{role}_{p}" in record
        }:
            known = (
                Resolver.of(connection, role).one(site["id"])
                if connection and site.get("id")
                else None
            )
            site |= {"id": known.id} if isinstance(known, Known) else {}
            body[role] = site if any(site.values()) else None
    hours: Span = record["starts"] or Span(None)
    body["starts"] = hours.start
    if hours.end or "ends" in record:
        body["ends"] = hours.end or (record["ends"] and record["ends"].start)
    if "skips" in record:
        body["skips"] = [
            {"from": day(first), "until": day(last)} for first, last in record["skips"]
        ]
    if "drivers" in record:
        body["drivers"] = [_driver(connection, name) for name in record["drivers"] or ()]
    return body


def _driver(connection: Connection | None, name: str) -> str:
    if connection is None:
        raise GleanerError("drivers: import the volunteers first.", "drivers")
    resolver = Resolver.of(connection)
    matches = (resolver.by_id([name])[name], resolver.one(name))
    return next((match.id for match in matches if isinstance(match, Known)), name)
