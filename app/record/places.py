"""Stored donors and recipients."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, Executable, Text, bindparam, cast, func, select

from app import clock, names
from app.errors import NotFound
from app.fields import printable
from app.record.identity import index
from app.storage.database import Write, batches
from app.storage.prepared import Prepared
from app.storage.tables import known_as, places, rescues

PlaceRole = Literal["donor", "recipient"]
ROLES: tuple[PlaceRole, PlaceRole] = ("donor", "recipient")


@dataclass(frozen=True, slots=True)
class StoredPlace:
    number: int
    role: PlaceRole
    place_id: str
    name: str | None = None
    address: str | None = None
    postcode: str | None = None
    lat: float | None = None  # as given for the place itself; see `coordinates`
    lon: float | None = None
    phone: str | None = None
    notes: str | None = None  # for the driver
    active: bool = True
    aliases: tuple[str, ...] = ()  # its other ids
    other_names: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.name or self.place_id

    @property
    def keys(self) -> set[str]:
        ids, known = (self.place_id, *self.aliases), (self.name, *self.other_names)
        return names.keys_of(ids, known, phone=self.phone, person=False)


_FIELDS = tuple(field.name for field in fields(StoredPlace))
_ALL = select(*places.c[_FIELDS])
_BY_KEY = (
    _ALL.add_columns(known_as.c.key)
    .join_from(known_as, places, places.c.number == known_as.c.number)
    .where(known_as.c.kind == bindparam("role"))
    .where(known_as.c.key.in_(bindparam("keys", expanding=True)))
)
# Every request looks up a place or two, and that is slower through a list of ids.
_BY_ONE_KEY = Prepared(
    select(*places.c[_FIELDS[:-2]], *(cast(places.c[name], Text) for name in _FIELDS[-2:]))
    .join_from(known_as, places, places.c.number == known_as.c.number)
    .where(known_as.c.kind == bindparam("role"), known_as.c.key == bindparam("key"))
)
_NEWEST = {
    role: select(*rescues.c[f"{role}_lat", f"{role}_lon"])
    .where(rescues.c[f"{role}_id"] == bindparam("wanted"), rescues.c[f"{role}_lat"].is_not(None))
    .where(rescues.c.published_at <= bindparam("until"))
    .order_by(rescues.c.published_at.desc(), rescues.c.number.desc())
    .limit(1)
    for role in ROLES
}


def find(connection: Connection, role: PlaceRole, ids: Iterable[str]) -> dict[str, StoredPlace]:
    """By the id that was asked for, which may be an alias."""
    wanted = list(set(ids))
    if len(wanted) == 1:
        if (one := _BY_ONE_KEY.first(connection, role=role, key=names.ID + wanted[0])) is None:
            return {}
        *plain, active, aliases, other_names = one
        lists = (json.loads(text or "[]") for text in (aliases, other_names))
        return {wanted[0]: _place(*plain, bool(active), *lists)}
    return {
        key.removeprefix(names.ID): _place(*row)
        for batch in batches(names.ID + place_id for place_id in wanted)
        for *row, key in connection.execute(_BY_KEY, {"role": role, "keys": batch}).all()
    }


def require(
    connection: Connection, role: PlaceRole, place_id: str, field: str = "id"
) -> StoredPlace:
    if (found := find(connection, role, [place_id]).get(place_id)) is None:
        raise NotFound(f"No {role} has the id '{printable(place_id)}'. Add it first.", field)
    return found


def by_number(connection: Connection, numbers: Iterable[int]) -> dict[int, StoredPlace]:
    wanted = (_ALL.where(places.c.number.in_(batch)) for batch in batches(numbers))
    return {place.number: place for query in wanted for place in _read(connection, query)}


def listed(
    connection: Connection, role: PlaceRole, limit: int | None = None, offset: int = 0
) -> list[StoredPlace]:
    """In the order in which they were added."""
    page = _ALL.where(places.c.role == role).order_by(places.c.number).limit(limit).offset(offset)
    return list(_read(connection, page))


def count(connection: Connection, role: PlaceRole) -> int:
    return connection.execute(select(func.count()).where(places.c.role == role)).scalar_one()


def coordinates(
    connection: Connection, place: StoredPlace, at: datetime | None = None
) -> tuple[float, float] | None:
    """Its own, or else those of its newest rescue that gave any.

    A rescue dated after both `at` and today is passed over.
    """
    if place.lat is not None and place.lon is not None:
        return place.lat, place.lon
    wanted = {"wanted": place.place_id, "until": max(at or clock.now(), clock.now())}
    found = connection.execute(_NEWEST[place.role], wanted).first()
    return None if found is None else (found[0], found[1])


def located(connection: Connection, place: StoredPlace) -> StoredPlace:
    """With its `coordinates` filled in, to be shown."""
    lat, lon = coordinates(connection, place) or (None, None)
    return replace(place, lat=lat, lon=lon)


def register(write: Write, role: PlaceRole, ids: Iterable[str]) -> dict[str, StoredPlace]:
    """As `find`, but an id that is new gets a record."""
    ids = list(dict.fromkeys(ids))
    found = find(write.connection, role, ids)
    new = [StoredPlace(-1, role, place_id) for place_id in ids if place_id not in found]
    return found | {place.place_id: place for place in add(write, new)}


def add(write: Write, new: Sequence[StoredPlace]) -> list[StoredPlace]:
    """The same places, which share a role, with the numbers that they were given."""
    if not new:
        return []
    first = write.next_number(places.c.number)
    numbered = [replace(place, number=number) for number, place in enumerate(new, first)]
    write.connection.execute(places.insert(), [_columns(place) for place in numbered])
    index.keep(write, new[0].role, {place.number: place.keys for place in numbered})
    return numbered


def update(write: Write, place: StoredPlace) -> None:
    this = places.update().where(places.c.number == place.number)
    write.connection.execute(this.values(_columns(place)))
    index.keep(write, place.role, {place.number: place.keys})


def remove(write: Write, place: StoredPlace) -> None:
    write.connection.execute(places.delete().where(places.c.number == place.number))
    index.keep(write, place.role, {place.number: set()})


def _read(connection: Connection, query: Executable) -> Iterator[StoredPlace]:
    return (_place(*row) for row in connection.execute(query))


def _place(*row: object) -> StoredPlace:
    values: list[Any] = [*row]
    values[-2:] = (tuple(listed or ()) for listed in values[-2:])
    return StoredPlace(*values)


def _columns(place: StoredPlace) -> dict[str, object]:
    row = {name: getattr(place, name) for name in _FIELDS}
    return row | {"aliases": place.aliases or None, "other_names": place.other_names or None}
