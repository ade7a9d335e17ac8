"""Adds volunteers, or changes those who are there."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sqlalchemy import Connection, func, select

from app import clock
from app.errors import GleanerError
from app.fields import printable
from app.record import volunteers
from app.record.volunteers import Volunteer
from app.storage import audit
from app.storage.database import Write
from app.storage.tables import rescues, waves
from app.volunteers.homes import moved
from app.volunteers.merge import combined
from app.volunteers.schemas import Upserted, VolunteerChanges


def upsert(
    write: Write, entries: Sequence[VolunteerChanges], from_a_file: bool = False
) -> Upserted:
    """Each entry has a `volunteer_id` of its own."""
    stored = volunteers.find(write.connection, (entry["volunteer_id"] for entry in entries))
    new: list[Volunteer] = []
    changed: dict[int, Volunteer] = {}
    # An alias goes last, and only adds to the entry that it was merged into.
    in_bulk = from_a_file or len(entries) > 1
    aliases = {name for name, v in stored.items() if name != v.volunteer_id and in_bulk}
    for entry in sorted(entries, key=lambda entry: entry["volunteer_id"] in aliases):
        if (before := stored.get(entry["volunteer_id"])) is None:
            new.append(_updated(Volunteer(-1, entry["volunteer_id"]), entry, from_a_file))
            continue
        latest = changed.get(before.number, before)
        after = _updated(latest, entry, from_a_file)
        changed[before.number] = (
            combined(latest, after) if entry["volunteer_id"] in aliases else after
        )
    before_by_number = {volunteer.number: volunteer for volunteer in stored.values()}
    updated = [after for number, after in changed.items() if after != before_by_number[number]]
    volunteers.update(write, *updated)
    if new:
        joined = _newest_rescue_in_service(write.connection)
        volunteers.add(write, [replace(volunteer, first_seen_at=joined) for volunteer in new])
    same = len(entries) - len(new) - len(updated)
    return Upserted(created=len(new), updated=len(updated), unchanged=same)


def amend(write: Write, volunteer_id: str, entry: VolunteerChanges) -> Volunteer | None:
    """Changes someone who is there, and leaves a former volunteer former unless `entry` says.

    Returns them as they were, or None if nothing changed.
    """
    before = volunteers.require(write.connection, volunteer_id)
    whole = VolunteerChanges(volunteer_id=volunteer_id, former=before.former) | entry
    return before if upsert(write, [whole]).updated else None


def opt_in(write: Write, actor: str, volunteer_id: str) -> Volunteer:
    """Doing it again changes nothing."""
    volunteer = volunteers.require(write.connection, volunteer_id)
    if volunteer.opted_out:
        volunteer = replace(volunteer, opted_out=False)
        volunteers.update(write, volunteer)
        audit.note(write, actor, "opt in", volunteer=volunteer.number)
    return volunteer


def _updated(before: Volunteer, entry: VolunteerChanges, from_a_file: bool) -> Volunteer:
    former, active = entry.get("former"), entry.get("active")
    if former is None:  # listing a stranger puts them on the roster; for others it takes `active`
        former = before.former and not before.stranger and not active
    if active is None:
        active = before.active or before.former
    since, until = _absence(before, entry)
    after = replace(
        moved(before, entry),
        name=entry.get("name", before.name),
        registered_at=entry.get("registered_at", before.registered_at),
        active=active and not former,
        former=former,
        stranger=False,
        opted_out=before.opted_out or bool(entry.get("opted_out")),
        max_per_day=entry.get("max_per_day", before.max_per_day),
        paused_from=since,
        paused_until=until,
        quiet_hours=entry.get("quiet_hours", before.quiet_hours),
        max_distance_km=entry.get("max_distance_km", before.max_distance_km),
        tags=entry.get("tags", before.tags) or (),
    )
    # An export lists a stranger as former, with nothing else known, and they come back as one.
    unknown = after.name is None and after.lat is None and after.registered_at is None
    stranger = from_a_file and former and unknown and (before.stranger or before.number < 0)
    return replace(after, stranger=True) if stranger else after


def _absence(before: Volunteer, entry: VolunteerChanges) -> tuple[datetime | None, datetime | None]:
    """One end, given alone, replaces a stored absence that it does not fit."""
    since = entry.get("paused_from", before.paused_from)
    until = entry.get("paused_until", before.paused_until)
    if "paused_from" not in entry and "paused_until" in entry and until is None:
        return None, None
    if since is None or until is None or since < until:
        return since, until
    if "paused_from" not in entry:
        return None, until
    if "paused_until" not in entry:
        return since, None
    raise GleanerError(
        f"The absence of '{printable(entry['volunteer_id'])}' ends before it starts. Give a "
        "paused_until that is after paused_from.",
        "paused_until",
    )


def _newest_rescue_in_service(connection: Connection) -> datetime | None:
    """It stands for "now", in a replay too. None before the first recommendation."""
    if connection.scalar(select(waves.c.wave).limit(1)) is None:
        return None
    newest = select(func.max(rescues.c.published_at)).where(rescues.c.published_at <= clock.now())
    return connection.scalar(newest)
