"""Stored routes: pickups that recur."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, func, select

from app import clock, recurrence
from app.errors import NotFound
from app.fields import printable
from app.record.places import PlaceRole
from app.record.rescue import DetailChanges
from app.storage.database import Write
from app.storage.tables import routes

AHEAD = timedelta(days=14)  # how early a date becomes a rescue
COVER_DAYS = 3


class Skip(NamedTuple):
    first: date
    last: date


@dataclass(frozen=True)
class Route:
    route_id: str
    details: DetailChanges  # what its dates have in common: places, tags, notes, minutes, dispatch
    rrule: str
    zone: str  # of its times, as of the last time that its dates were made
    starts: time
    ends: time | None  # before `starts`, it is the next day
    first_day: date
    last_day: date | None = None
    drivers: tuple[int, ...] = ()  # its regulars
    skips: tuple[Skip, ...] = ()
    drivers_needed: int | None = None  # None: as many as it has regulars, or one
    cover_days: int | None = None
    made_on: date | None = None  # the local day on which its dates were last made

    @property
    def needs(self) -> int:
        return self.drivers_needed or max(len(self.drivers), 1)

    @property
    def today(self) -> date:
        return clock.now().astimezone(ZoneInfo(self.zone)).date()

    def place_id(self, role: PlaceRole) -> str | None:
        return self.details.get(role, {}).get("id")

    def dates(self, since: date, until: date) -> list[date]:
        """By its rule, skipped or not."""
        return recurrence.dates(
            self.rrule, self.first_day, since, min(until, self.last_day or until)
        )

    def is_skipped(self, day: date) -> bool:
        return any(first <= day <= last for first, last in self.skips)

    def rescue_id(self, day: date) -> str:
        return f"{self.route_id}/{day}"

    def window(self, day: date) -> tuple[datetime, datetime | None]:
        """A start that a clock change leaves out comes an hour later, and keeps its length."""
        zone, start = ZoneInfo(self.zone), datetime.combine(day, self.starts)
        if self.ends is None:
            return clock.in_utc(start, zone), None
        end = datetime.combine(day + timedelta(self.ends < self.starts), self.ends)
        first, last = clock.in_utc(start, zone), clock.in_utc(end, zone)
        is_real = first.astimezone(zone).time() == self.starts and last > first
        return first, last if is_real else first + (end - start)


_FIELDS = tuple(field.name for field in fields(Route))
_ROUTE = TypeAdapter(Route)


def where(
    connection: Connection,
    *conditions: ColumnElement[bool],
    limit: int | None = None,
    offset: int = 0,
) -> list[Route]:
    """By id."""
    wanted = select(*routes.c[_FIELDS]).where(*conditions).order_by(routes.c.route_id)
    rows = connection.execute(wanted.limit(limit).offset(offset))
    return [_ROUTE.validate_python(row._asdict()) for row in rows]


def find(connection: Connection, route_id: str) -> Route | None:
    return next(iter(where(connection, routes.c.route_id == route_id)), None)


def require(connection: Connection, route_id: str) -> Route:
    if (found := find(connection, route_id)) is None:
        raise NotFound(f"No route has the id '{printable(route_id)}'. Add it first.", "route_id")
    return found


def count(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    return connection.execute(
        select(func.count()).select_from(routes).where(*conditions)
    ).scalar_one()


def not_made_since(day: date) -> ColumnElement[bool]:
    return routes.c.made_on < day


def driven_by(connection: Connection, volunteers: Collection[int]) -> list[Route]:
    rows = connection.execute(select(*routes.c["route_id", "drivers"]))
    return _by_id(
        connection, (name for name, drivers in rows if any(v in volunteers for v in drivers))
    )


def at(connection: Connection, role: PlaceRole, place_id: str) -> list[Route]:
    rows = connection.execute(select(*routes.c["route_id", "details"]))
    return _by_id(
        connection, (name for name, its in rows if its.get(role, {}).get("id") == place_id)
    )


def _by_id(connection: Connection, ids: Iterable[str]) -> list[Route]:
    return where(connection, routes.c.route_id.in_(ids)) if (ids := list(ids)) else []


def keep(write: Write, route: Route) -> None:
    remove(write, route)
    write.connection.execute(
        routes.insert().values({name: getattr(route, name) for name in _FIELDS})
    )


def remove(write: Write, route: Route) -> None:
    write.connection.execute(routes.delete().where(routes.c.route_id == route.route_id))
