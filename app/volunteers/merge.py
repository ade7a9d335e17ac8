"""Makes one person of two entries."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from sqlalchemy import select

from app import clock
from app.errors import GleanerError
from app.fields import quiet_minutes
from app.record import appending, erased, rankings, stories, volunteers
from app.record.appending import Folded
from app.record.volunteers import Volunteer
from app.storage import audit
from app.storage.database import Write, batches
from app.storage.tables import aliases, mentions, picks

_Limit = TypeVar("_Limit", int, float, datetime)
_DAY = 1440  # minutes


def merge(write: Write, actor: str, volunteer_id: str, into: str) -> Volunteer:
    """Doing it again changes nothing."""
    connection = write.connection
    other = volunteers.require(connection, volunteer_id)
    kept = volunteers.require(connection, into, "into")
    if volunteer_id == into:
        raise GleanerError("That is the same id. Give the id of the entry to keep.", "into")
    if other.number == kept.number:
        return kept
    merged = combined(kept, other)
    volunteers.update(write, Volunteer.emptied(other.number), merged)
    touched: set[int] = set()
    for table in (picks, mentions):
        touched.update(
            connection.scalars(select(table.c.rescue).where(table.c.volunteer == other.number))
        )
    for table in (picks, mentions, aliases):
        theirs = table.update().where(table.c.volunteer == other.number)
        connection.execute(theirs.values(volunteer=kept.number))
    rankings.rename(write, other.number, kept.number)
    connection.execute(aliases.insert().values(alias=other.volunteer_id, volunteer=kept.number))
    for batch in batches(sorted(touched)):
        refolded = map(Folded.of, stories.by_number(connection, batch))
        appending.save(write, [(rescue, rescue) for rescue in refolded])
    audit.note(write, actor, "merge volunteer", volunteer=other.number, into=kept.number)
    return merged


def add_aliases(write: Write, known_as: Mapping[str, str]) -> int:
    """Takes alias → id, as from an export. Returns how many were new; an id in use is not."""
    found = volunteers.find(write.connection, {*known_as, *known_as.values()})
    free = {alias for alias, name in known_as.items() if alias not in found and name in found}
    if new := free - erased.among(write.connection, free):
        rows = [{"alias": alias, "volunteer": found[known_as[alias]].number} for alias in new]
        write.connection.execute(aliases.insert(), rows)
        write.set_ledger(roster_revision=write.revision)
    return len(new)


def combined(kept: Volunteer, other: Volunteer) -> Volunteer:
    """`kept`, with its gaps filled from `other`, and the stricter of each wish."""
    home = max(kept, other, key=_exactness)
    coded = home if home.postcode else kept if kept.postcode else other
    listed = other if kept.stranger else kept
    since, until = _longer_absence(kept, other)
    return replace(
        kept,
        name=kept.name or other.name,
        lat=home.lat,
        lon=home.lon,
        postcode=coded.postcode,
        postcode_lat=coded.postcode_lat,
        postcode_lon=coded.postcode_lon,
        registered_at=_least(kept.registered_at, other.registered_at),
        active=listed.active,
        former=listed.former,
        stranger=listed.stranger,
        opted_out=kept.opted_out or other.opted_out,
        max_per_day=_least(kept.max_per_day, other.max_per_day),
        paused_from=since,
        paused_until=until,
        quiet_hours=_covering(kept.quiet_hours, other.quiet_hours),
        max_distance_km=_least(kept.max_distance_km, other.max_distance_km),
        tags=tuple(dict.fromkeys((*kept.tags, *other.tags))),
    )


def _exactness(volunteer: Volunteer) -> int:
    """Coordinates that were given beat a postcode's centre, which beats no home."""
    if volunteer.lat is None:
        return 0
    centre = volunteer.postcode_lat, volunteer.postcode_lon
    return 1 if (volunteer.lat, volunteer.lon) == centre else 2


def _least(one: _Limit | None, other: _Limit | None) -> _Limit | None:
    return other if one is None else one if other is None else min(one, other)


def _longer_absence(*both: Volunteer) -> tuple[datetime | None, datetime | None]:
    """The shortest that holds both. One that is over gives way to one that is not."""
    away = [v for v in both if v.paused_from or v.paused_until]
    away = [v for v in away if v.paused_until is None or v.paused_until > clock.now()] or away
    starts = [v.paused_from for v in away if v.paused_from]
    ends = [v.paused_until for v in away if v.paused_until]
    since = min(starts) if away and len(starts) == len(away) else None
    until = max(ends) if away and len(ends) == len(away) else None
    if away and since is None and until is None:  # one has begun, and the other has no end
        return min(clock.now(), *starts), None
    return since, until


def _covering(one: str | None, other: str | None) -> str | None:
    """The shortest quiet hours that hold both."""
    if one is None or other is None:
        return one or other
    spans = [(start, (end - start) % _DAY) for start, end in map(quiet_minutes, (one, other))]
    length, start = min(
        (max((begins - first) % _DAY + lasts for begins, lasts in spans), first)
        for first, _ in spans
    )
    ends = (start, (start + min(length, _DAY - 1)) % _DAY)
    return "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in ends)
