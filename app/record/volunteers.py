"""Stored volunteers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime

from sqlalchemy import BindParameter, Connection, Executable, bindparam, func, select

from app.errors import GleanerError, NotFound
from app.fields import printable
from app.limits import MOST_VOLUNTEERS
from app.storage.database import Write, batches
from app.storage.tables import aliases, volunteers


@dataclass(frozen=True, slots=True)
class Volunteer:
    number: int
    volunteer_id: str | None  # None once erased, or merged into another
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    registered_at: datetime | None = None
    first_seen_at: datetime | None = None  # when added to a roster that was already in use
    active: bool = True
    former: bool = False  # not on the roster
    stranger: bool = False  # former only because a log or feedback named them before any roster
    opted_out: bool = False
    max_per_day: int | None = None
    paused_from: datetime | None = None
    paused_until: datetime | None = None
    quiet_hours: str | None = None
    max_distance_km: float | None = None
    postcode: str | None = None
    postcode_lat: float | None = None  # of its centre, which is the home if no other is given
    postcode_lon: float | None = None
    tags: tuple[str, ...] = ()

    @classmethod
    def emptied(cls, number: int) -> "Volunteer":
        return cls(number, None, active=False, former=True)


_FIELDS = tuple(field.name for field in fields(Volunteer))
_ALL = select(*volunteers.c[_FIELDS])
_WANTED: BindParameter[object] = bindparam("wanted", expanding=True)
_BY_ID = _ALL.where(volunteers.c.volunteer_id.in_(_WANTED))
_BY_NUMBER = _ALL.where(volunteers.c.number.in_(_WANTED))
_ALIASES = select(aliases).where(aliases.c.alias.in_(_WANTED))
_CHANGED = _ALL.where(volunteers.c.revision > bindparam("wanted"))
_UPDATE = volunteers.update().where(volunteers.c.number == bindparam("which"))
_LISTED = volunteers.c.volunteer_id.is_not(None)


def _read(connection: Connection, query: Executable, wanted: object = None) -> Iterator[Volunteer]:
    for *parts, tags in connection.execute(query, {} if wanted is None else {"wanted": wanted}):
        volunteer = Volunteer(*parts)
        yield replace(volunteer, tags=tuple(tags)) if tags else volunteer


def find(connection: Connection, ids: Iterable[str]) -> dict[str, Volunteer]:
    """By the id that was asked for, which may be an alias."""
    found: dict[str, Volunteer] = {}
    for batch in batches(ids):
        found |= {v.volunteer_id or "": v for v in _read(connection, _BY_ID, batch)}
        if rest := [name for name in batch if name not in found]:
            merged = connection.execute(_ALIASES, {"wanted": rest}).all()
            into = by_number(connection, (number for _, number in merged))
            found |= {alias: into[number] for alias, number in merged}
    return found


def require(connection: Connection, volunteer_id: str, field: str = "volunteer_id") -> Volunteer:
    if (found := find(connection, [volunteer_id]).get(volunteer_id)) is None:
        raise NotFound(
            f"No volunteer has the id '{printable(volunteer_id)}'. Add them with PUT.", field
        )
    return found


def by_number(connection: Connection, numbers: Iterable[int]) -> dict[int, Volunteer]:
    return {v.number: v for part in batches(numbers) for v in _read(connection, _BY_NUMBER, part)}


def changed_since(connection: Connection, revision: int) -> Iterator[Volunteer]:
    return _read(connection, _CHANGED, revision)


def listed(connection: Connection, limit: int | None = None, offset: int = 0) -> list[Volunteer]:
    """Those with an id, in the order in which they were added."""
    page = _ALL.where(_LISTED).order_by(volunteers.c.number).limit(limit).offset(offset)
    return list(_read(connection, page))


def count(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_LISTED)).scalar_one()


def ids(connection: Connection) -> Sequence[str | None]:
    """By volunteer number."""
    return connection.scalars(select(volunteers.c.volunteer_id).order_by(volunteers.c.number)).all()


def anyone_erased(connection: Connection) -> int:
    """A number to count an erased person under. Which of them is which is not on record."""
    first = select(func.min(volunteers.c.number)).where(~_LISTED)
    return connection.execute(first).scalar_one()


def all_aliases(connection: Connection) -> dict[str, int]:
    return {row.alias: row.volunteer for row in connection.execute(select(aliases))}


def update(write: Write, *changed: Volunteer) -> None:
    if changed:
        rows = [_columns(write, volunteer) | {"which": volunteer.number} for volunteer in changed]
        write.connection.execute(_UPDATE, rows)
        write.set_ledger(roster_revision=write.revision)


def add(write: Write, new: Sequence[Volunteer]) -> list[Volunteer]:
    """The same people, with the numbers that they were given."""
    if not new:
        return []
    first = write.next_number(volunteers.c.number)
    if first + len(new) > MOST_VOLUNTEERS:
        raise GleanerError(
            f"That would make {first + len(new):,} volunteers, and one database holds at most "
            f"{MOST_VOLUNTEERS:,}. Give each city a database of its own.",
            "volunteer_id",
        )
    numbered = [replace(volunteer, number=number) for number, volunteer in enumerate(new, first)]
    for batch in batches(numbered):
        write.connection.execute(volunteers.insert(), [_columns(write, v) for v in batch])
    write.set_ledger(roster_revision=write.revision)
    return numbered


def add_strangers(write: Write, names: Iterable[str]) -> dict[str, Volunteer]:
    """Keeps people whom no roster lists. They are never notified."""
    new = [Volunteer(-1, name, active=False, former=True, stranger=True) for name in names]
    return {volunteer.volunteer_id or "": volunteer for volunteer in add(write, new)}


def _columns(write: Write, volunteer: Volunteer) -> dict[str, object]:
    row = {name: getattr(volunteer, name) for name in _FIELDS}
    return row | {"tags": volunteer.tags or None, "revision": write.revision}
