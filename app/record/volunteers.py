"""Stored volunteers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import BindParameter, Connection, Executable, bindparam, func, select

from app import names
from app.errors import GleanerError, NotFound
from app.fields import printable
from app.limits import MOST_VOLUNTEERS
from app.record.identity import index, pairs
from app.storage.database import Write, batches
from app.storage.tables import volunteers
from ml.geo import Point, point

RosterStatus = Literal["active", "inactive", "former", "stranger"]
ContactBy = Literal["email", "sms"]


class Absence(NamedTuple):
    since: datetime | None  # None: it has begun
    until: datetime | None  # None: it has no end


@dataclass(frozen=True, slots=True)
class Volunteer:
    number: int
    volunteer_id: str | None  # None once erased, or merged into another
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    registered_at: datetime | None = None
    first_seen_at: datetime | None = None  # when added to a roster that was already in use
    status: RosterStatus = "active"  # a stranger was named by a log or feedback, and by no roster
    opted_out: bool = False
    held: bool = False  # not asked, because they may be someone who opted out or was erased
    merged_into: int | None = None
    max_per_day: int | None = None
    paused_from: datetime | None = None  # with `paused_until`, one more absence
    paused_until: datetime | None = None
    resumes_at: datetime | None = None  # the end of a pause, which is apart from their absences
    quiet_hours: str | None = None
    max_distance_km: float | None = None
    postcode: str | None = None
    postcode_lat: float | None = None  # of its centre, which is the home if no other is given
    postcode_lon: float | None = None
    email: str | None = None
    phone: str | None = None
    contact_by: ContactBy | None = None  # how they agreed to be asked
    contact_by_at: datetime | None = None
    contact_by_recorder: str | None = None
    # From here on they are lists, stored as JSON. Add any other above, and keep `absences` last.
    tags: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()  # their other ids
    other_names: tuple[str, ...] = ()
    weekly_hours: tuple[str, ...] = ()
    barred_donors: tuple[str, ...] = ()
    overruled: tuple[str, ...] = ()  # app.volunteers.stale says what these are
    absences: tuple[Absence, ...] = ()

    @classmethod
    def emptied(cls, number: int, merged_into: int | None = None) -> "Volunteer":
        return cls(number, None, status="former", merged_into=merged_into)

    @property
    def active(self) -> bool:
        return self.status == "active"

    @property
    def former(self) -> bool:
        return self.status in ("former", "stranger")

    @property
    def stranger(self) -> bool:
        return self.status == "stranger"

    @property
    def stopped(self) -> bool:
        return self.opted_out or self.held

    @property
    def address(self) -> str | None:
        """Where they agreed to be asked."""
        return {"email": self.email, "sms": self.phone}.get(self.contact_by or "")

    @property
    def every_absence(self) -> tuple[Absence, ...]:
        own = Absence(self.paused_from, self.paused_until)
        return (*self.absences, own) if any(own) else self.absences

    @property
    def keys(self) -> set[str]:
        ids = filter(None, (self.volunteer_id, *self.aliases))
        return names.keys_of(ids, (self.name, *self.other_names), self.email, self.phone)


_FIELDS = tuple(field.name for field in fields(Volunteer))
_LISTS = _FIELDS[_FIELDS.index("tags") :]  # stored as JSON, or null when empty
ABSENCES = TypeAdapter(tuple[Absence, ...])
_ALL = select(*volunteers.c[_FIELDS])
_WANTED: BindParameter[object] = bindparam("wanted", expanding=True)
_BY_ID = _ALL.where(volunteers.c.volunteer_id.in_(_WANTED))
_BY_NUMBER = _ALL.where(volunteers.c.number.in_(_WANTED))
_HOMES = select(*volunteers.c["number", "lat", "lon"]).where(volunteers.c.number.in_(_WANTED))
_CHANGED = _ALL.where(volunteers.c.revision > bindparam("wanted"))
_UPDATE = volunteers.update().where(volunteers.c.number == bindparam("which"))
_LISTED = volunteers.c.volunteer_id.is_not(None)


def _read(connection: Connection, query: Executable, wanted: object = None) -> Iterator[Volunteer]:
    for row in connection.execute(query, {} if wanted is None else {"wanted": wanted}):
        lists = [tuple(listed or ()) for listed in row[-len(_LISTS) : -1]]
        absences = ABSENCES.validate_python(row[-1]) if row[-1] else ()
        values: list[Any] = [*row[: -len(_LISTS)], *lists, absences]
        yield Volunteer(*values)


def find(connection: Connection, ids: Iterable[str]) -> dict[str, Volunteer]:
    """By the id that was asked for, which may be an alias."""
    found: dict[str, Volunteer] = {}
    for batch in batches(ids):
        found |= {v.volunteer_id or "": v for v in _read(connection, _BY_ID, batch)}
        if rest := [names.ID + name for name in batch if name not in found]:
            merged = index.StoredIndex(connection).holders(rest)
            into = by_number(connection, (known.number for [known] in merged.values()))
            found |= {key.removeprefix(names.ID): into[k.number] for key, [k] in merged.items()}
    return found


def require(connection: Connection, volunteer_id: str, field: str = "volunteer_id") -> Volunteer:
    if (found := find(connection, [volunteer_id]).get(volunteer_id)) is None:
        raise NotFound(
            f"No volunteer has the id '{printable(volunteer_id)}'. Add them with PUT.", field
        )
    return found


def by_number(connection: Connection, numbers: Iterable[int]) -> dict[int, Volunteer]:
    return {v.number: v for part in batches(numbers) for v in _read(connection, _BY_NUMBER, part)}


def homes(connection: Connection, numbers: Iterable[int]) -> dict[int, Point]:
    found = (connection.execute(_HOMES, {"wanted": part}).all() for part in batches(numbers))
    return {number: point(lat, lon) for rows in found for number, lat, lon in rows}


def changed_since(connection: Connection, revision: int) -> Iterator[Volunteer]:
    return _read(connection, _CHANGED, revision)


def listed(connection: Connection, limit: int | None = None, offset: int = 0) -> list[Volunteer]:
    """Those with an id, in the order in which they were added."""
    page = _ALL.where(_LISTED).order_by(volunteers.c.number).limit(limit).offset(offset)
    return list(_read(connection, page))


def barring_donors(connection: Connection) -> list[Volunteer]:
    return list(_read(connection, _ALL.where(volunteers.c.barred_donors.is_not(None))))


def count(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_LISTED)).scalar_one()


def ids(connection: Connection) -> Sequence[str | None]:
    """By volunteer number."""
    return connection.scalars(select(volunteers.c.volunteer_id).order_by(volunteers.c.number)).all()


def anyone_erased(connection: Connection) -> int:
    """A number to count an erased person under. Which of them is which is not on record."""
    first = select(func.min(volunteers.c.number)).where(~_LISTED)
    return connection.execute(first).scalar_one()


def update(write: Write, *changed: Volunteer) -> None:
    if changed:
        rows = [_columns(write, volunteer) | {"which": volunteer.number} for volunteer in changed]
        write.connection.execute(_UPDATE, rows)
        _announce(write, changed)
        hold_namesakes(write, [volunteer.number for volunteer in changed if volunteer.stopped])


def hold_namesakes(write: Write, stopped: Iterable[int]) -> None:
    """Holds back whoever may be one of these people, under another id."""
    others = by_number(write.connection, pairs.take_renumbered(write, stopped)).values()
    update(write, *(replace(other, held=True) for other in others if not other.stopped))


def room_for(write: Write, count: int) -> int:
    """The number that the first of them would get."""
    first = write.next_number(volunteers.c.number)
    if first + count > MOST_VOLUNTEERS:
        raise GleanerError(
            f"That would make {first + count:,} volunteers, and one database holds at most "
            f"{MOST_VOLUNTEERS:,}. Give each city a database of its own.",
            "volunteer_id",
        )
    return first


def add(write: Write, new: Sequence[Volunteer]) -> list[Volunteer]:
    """The same people, with the numbers that they were given."""
    if not new:
        return []
    first = room_for(write, len(new))
    numbered = [replace(volunteer, number=number) for number, volunteer in enumerate(new, first)]
    for batch in batches(numbered):
        write.connection.execute(volunteers.insert(), [_columns(write, v) for v in batch])
    _announce(write, numbered)
    return numbered


def add_strangers(write: Write, ids: Iterable[str]) -> dict[str, int]:
    """Keeps people whom no roster lists, and returns their numbers. They are never notified."""
    new = [Volunteer(-1, volunteer_id, status="stranger") for volunteer_id in ids]
    return {volunteer.volunteer_id or "": volunteer.number for volunteer in add(write, new)}


def _announce(write: Write, changed: Sequence[Volunteer]) -> None:
    index.keep(write, "volunteer", {volunteer.number: volunteer.keys for volunteer in changed})
    write.set_ledger(roster_revision=write.revision)


def _columns(write: Write, volunteer: Volunteer) -> dict[str, object]:
    row = {name: getattr(volunteer, name) for name in _FIELDS}
    return row | {name: row[name] or None for name in _LISTS} | {"revision": write.revision}
