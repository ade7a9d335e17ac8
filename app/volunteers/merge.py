"""Makes one person of two entries."""

from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from typing_extensions import TypedDict

from app import clock, weekly_hours
from app.errors import GleanerError
from app.quiet_hours import quiet_minutes
from app.record import appending, rankings, route_dates, volunteers
from app.record.identity import pairs
from app.record.volunteers import Volunteer
from app.storage import audit
from app.storage.database import Write, within
from app.storage.tables import inbox, links, mentions, messages, picks

_Limit = TypeVar("_Limit", int, float, datetime)
_Item = TypeVar("_Item")
_DAY = 1440  # minutes


class Merger(TypedDict):
    volunteer: int
    into: int


def merge(write: Write, actor: str, volunteer_id: str, into: str) -> Merger | None:
    """On the roster. `merge_in` must follow, over all rescues. None if they are one already."""
    connection = write.connection
    other = volunteers.require(connection, volunteer_id)
    kept = volunteers.require(connection, into, "into")
    if volunteer_id == into:
        raise GleanerError("That is the same id. Give the id of the entry to keep.", "into")
    if other.number == kept.number:
        return None
    merged = combined(kept, other)
    # They are still known by an email or a phone that is not kept.
    spare = tuple(
        c for c in (other.email, other.phone) if c and c not in (merged.email, merged.phone)
    )
    merged = replace(
        merged,
        other_names=_both(merged.other_names, spare),
        aliases=tuple(sorted({*kept.aliases, *other.aliases, other.volunteer_id or ""})),
    )
    pairs.hand_over(write, "volunteer", other.number, kept.number)
    volunteers.update(write, Volunteer.emptied(other.number, kept.number), merged)
    for table in (messages, links, inbox):
        theirs = table.update().where(table.c.volunteer == other.number)
        connection.execute(theirs.values(volunteer=kept.number))
    route_dates.replace_person(write, other.number, kept.number)
    audit.note(write, actor, "merge volunteer", volunteer=other.number, into=kept.number)
    return Merger(volunteer=other.number, into=kept.number)


def merge_in(write: Write, these: range, merger: Merger) -> None:
    """`these` are rescues, by number."""
    old, new, touched = merger["volunteer"], merger["into"], set[int]()
    for table in (picks, mentions):
        theirs = table.update().where(within(table.c.rescue, these), table.c.volunteer == old)
        touched.update(
            write.connection.scalars(theirs.values(volunteer=new).returning(table.c.rescue))
        )
    rankings.rename(write, these, old, new)
    appending.refold(write, touched)
    write.set_ledger(roster_revision=write.revision)  # so that changed rankings are looked for


def combined(kept: Volunteer, other: Volunteer) -> Volunteer:
    """`kept`, with its gaps filled from `other`, and the stricter of each wish."""
    home = max(kept, other, key=_exactness)
    coded = home if home.postcode else kept if kept.postcode else other
    listed = other if kept.stranger else kept
    apart = _absences_apart(kept, other)
    since, until = (kept.paused_from, kept.paused_until) if apart else _longer_absence(kept, other)
    name, opted_out = kept.name or other.name, kept.opted_out or other.opted_out
    email, phone = kept.email or other.email, kept.phone or other.phone
    # Consent stays with the address that it was given for.
    address = other.email == email if other.contact_by == "email" else other.phone == phone
    agreed = other if address and not kept.contact_by else kept
    names = _both(kept.other_names, (*other.other_names, other.name or ""))
    pauses = [v.resumes_at for v in (kept, other) if v.resumes_at]
    return replace(
        kept,
        name=name,
        other_names=tuple(known for known in names if known not in (name, "")),
        aliases=tuple(sorted({*kept.aliases, *other.aliases})),
        lat=home.lat,
        lon=home.lon,
        postcode=coded.postcode,
        postcode_lat=coded.postcode_lat,
        postcode_lon=coded.postcode_lon,
        registered_at=_least(kept.registered_at, other.registered_at),
        status=listed.status,
        opted_out=opted_out,
        held=(kept.held or other.held) and not opted_out,
        max_per_day=_least(kept.max_per_day, other.max_per_day),
        paused_from=since,
        paused_until=until,
        quiet_hours=_covering(kept.quiet_hours, other.quiet_hours),
        max_distance_km=_least(kept.max_distance_km, other.max_distance_km),
        tags=_both(kept.tags, other.tags),
        email=email,
        phone=phone,
        contact_by=agreed.contact_by,
        contact_by_at=agreed.contact_by_at,
        contact_by_recorder=agreed.contact_by_recorder,
        resumes_at=max(pauses, default=None),
        absences=_both(kept.absences, other.every_absence if apart else other.absences),
        weekly_hours=weekly_hours.shared(kept.weekly_hours, other.weekly_hours),
        barred_donors=_both(kept.barred_donors, other.barred_donors),
        overruled=_both(kept.overruled, other.overruled),
    )


def _both(one: tuple[_Item, ...], other: tuple[_Item, ...]) -> tuple[_Item, ...]:
    return tuple(dict.fromkeys((*one, *other)))


def _exactness(volunteer: Volunteer) -> int:
    """Coordinates that were given beat a postcode's centre, which beats no home."""
    if volunteer.lat is None:
        return 0
    centre = volunteer.postcode_lat, volunteer.postcode_lon
    return 1 if (volunteer.lat, volunteer.lon) == centre else 2


def _least(one: _Limit | None, other: _Limit | None) -> _Limit | None:
    return other if one is None else one if other is None else min(one, other)


def _absences_apart(*both: Volunteer) -> bool:
    """Whether each has an absence to come, with time between the two."""
    if any(v.paused_until and v.paused_until <= clock.now() for v in both):
        return False
    pairs = ((one.paused_until, other.paused_from) for one, other in (both, both[::-1]))
    return any(end and start and end < start for end, start in pairs)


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
