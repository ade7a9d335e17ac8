"""What two entries for one person come to. Nothing here reads or writes the database."""

from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from app import clock, weekly_hours
from app.quiet_hours import quiet_minutes
from app.record.volunteers import Volunteer

_Limit = TypeVar("_Limit", int, float, datetime)
_Item = TypeVar("_Item")
_DAY = 1440  # minutes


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
    names = both_lists(kept.other_names, (*other.other_names, other.name or ""))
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
        tags=both_lists(kept.tags, other.tags),
        email=email,
        phone=phone,
        contact_by=agreed.contact_by,
        contact_by_at=agreed.contact_by_at,
        contact_by_recorder=agreed.contact_by_recorder,
        resumes_at=max(pauses, default=None),
        absences=both_lists(kept.absences, other.every_absence if apart else other.absences),
        weekly_hours=weekly_hours.shared(kept.weekly_hours, other.weekly_hours),
        barred_donors=both_lists(kept.barred_donors, other.barred_donors),
        overruled=both_lists(kept.overruled, other.overruled),
    )


def both_lists(one: tuple[_Item, ...], other: tuple[_Item, ...]) -> tuple[_Item, ...]:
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
