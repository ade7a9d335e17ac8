"""Makes a roster that was drafted a moment ago give way to whatever has been said since."""

from collections.abc import Sequence
from dataclasses import fields, replace

from sqlalchemy import Connection

from app.record import volunteers
from app.record.volunteers import Volunteer
from app.volunteers.upsert import Revised

_TOGETHER = (  # an edit of one of these stands for them all
    ("lat", "lon", "postcode", "postcode_lat", "postcode_lon"),
    ("email", "phone", "contact_by", "contact_by_at", "contact_by_recorder"),
    ("paused_from", "paused_until"),
)
_NAMES = [field.name for field in fields(Volunteer)]


def rebased(connection: Connection, people: Sequence[Revised]) -> list[Revised]:
    stored = volunteers.find(connection, (person.after.volunteer_id or "" for person in people))
    return [
        person
        if (now := stored.get(person.after.volunteer_id or "")) is None or now == person.before
        else Revised(now, _over(person, now), person.namesakes)
        for person in people
    ]


def _over(person: Revised, now: Volunteer) -> Volunteer:
    """Someone whom only feedback has named since is still put on the roster."""
    blank = Volunteer(-1, now.volunteer_id, status="stranger" if now.stranger else "active")
    then = person.before or blank
    edited = {name for name in _NAMES if getattr(now, name) != getattr(then, name)}
    edited.update(name for group in _TOGETHER if edited.intersection(group) for name in group)
    return replace(person.after, **{name: getattr(now, name) for name in edited})
