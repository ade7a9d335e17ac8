"""A pickup as a calendar file, for its driver."""

import re
from datetime import UTC, datetime

from icalendar import Calendar, Event

from app import clock
from app.record.appending import Folded
from app.record.describing import Pickup
from app.record.places import StoredPlace


def _text(value: str) -> str:
    """The library escapes a line feed. It leaves other controls in, and takes \\N for one."""
    lines = (re.sub(r"[\x00-\x1f\x7f]", " ", line) for line in value.splitlines())
    return "\n".join(lines).replace("\\N", "\\\u2060N")


def ics(rescue: Folded, pickup: Pickup, places: list[StoredPlace], salt: str) -> bytes:
    """It holds no link: calendars are often shared."""
    details, event, calendar = rescue.standing.details, Event(), Calendar()
    times = details.window or (details.published_at.timestamp(), details.ends_at.timestamp())
    event.add(
        "uid", f"{rescue.story.number}-{salt}@gleaner"
    )  # so a new file replaces the old entry
    event.add("sequence", len(rescue.story.events))
    event.add("dtstamp", clock.now())
    for name, at in zip(("dtstart", "dtend"), times, strict=True):
        event.add(name, datetime.fromtimestamp(at, UTC))
    event.add("summary", _text(f"Food rescue: {pickup.route}"))
    if places and places[0].role == "donor" and places[0].address:
        event.add("location", _text(places[0].address))
    each = (", ".join(filter(None, (p.label, p.address, p.phone, p.notes))) for p in places)
    event.add("description", _text("\n".join(filter(None, (*each, details.notes)))))
    calendar.add("prodid", "-//Gleaner//EN")
    calendar.add("version", "2.0")
    calendar.add_component(event)
    return calendar.to_ical()
