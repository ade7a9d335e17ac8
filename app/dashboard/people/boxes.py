"""A volunteer as the text of a form, and back, checked by the API's own schema."""

from collections.abc import Mapping
from datetime import datetime, time
from zoneinfo import ZoneInfo

from app import clock
from app.dashboard.forms import Form
from app.dashboard.people.loads import INDEFINITELY
from app.record.volunteers import Volunteer
from app.settings import Settings
from app.volunteers.homes import located
from app.volunteers.schemas import VolunteerChanges, VolunteerUpdate

_STATUSES = {
    "active": {"active": True, "former": False},
    "inactive": {"active": False, "former": False},
    "former": {"active": False, "former": True},
}
_ABSENCE = ("paused_from", "paused_until")
_REMEDIES = {
    "max_per_day": "Give a whole number from 0 to 10,000, or leave it empty.",
    "max_distance_km": "Give a number above 0 and up to 20,000, or leave it empty.",
}


def as_text(volunteer: Volunteer, zone: ZoneInfo) -> dict[str, str]:
    def day(moment: datetime | None) -> str:
        if moment is None or moment.year >= INDEFINITELY.year:
            return ""
        return moment.astimezone(zone).date().isoformat()

    km = volunteer.max_distance_km
    return {
        "name": volunteer.name or "",
        "postcode": volunteer.postcode or "",
        "status": "former" if volunteer.former else "active" if volunteer.active else "inactive",
        "max_per_day": "" if volunteer.max_per_day is None else str(volunteer.max_per_day),
        "quiet_hours": volunteer.quiet_hours or "",
        "max_distance_km": "" if km is None else f"{km:g}",
        "tags": "; ".join(volunteer.tags),
        "paused_from": day(volunteer.paused_from),
        "paused_until": day(volunteer.paused_until),
    }


def checked(settings: Settings, form: Form, given: Mapping[str, object]) -> VolunteerChanges:
    with form.checked(remedies=_REMEDIES):
        update = VolunteerUpdate.model_validate(given)
        return located(update.changes(settings.timezone), settings.country)
    return VolunteerChanges()


def edits(settings: Settings, volunteer: Volunteer, form: Form) -> VolunteerChanges:
    stored = as_text(volunteer, settings.timezone)
    typed = {name: form.text(name) for name in stored if form.changed(name, stored[name])}
    given: dict[str, object] = {name: text or None for name, text in typed.items()}
    if "tags" in typed:
        given["tags"] = _tags(typed["tags"], volunteer.tags)
    if "status" in typed:
        del given["status"]
        given |= _STATUSES.get(typed["status"], {})
        if typed["status"] not in _STATUSES:
            form.refuse("status", "Choose one from the menu.")
    if typed.keys() & _ABSENCE:
        given |= _absence(settings.timezone, volunteer, form, typed)
    return checked(settings, form, given)


def _tags(text: str, held: tuple[str, ...]) -> list[str]:
    """Commas separate tags too, except inside a tag that they already hold."""
    parts = (part.strip() for part in text.split(";"))
    tags = (tag for part in parts for tag in ([part] if part in held else part.split(",")))
    return [tag for tag in tags if tag.strip()]


def _absence(
    zone: ZoneInfo, volunteer: Volunteer, form: Form, typed: Mapping[str, str]
) -> dict[str, datetime | None]:
    """Both ends. One that was left alone keeps its time of day."""
    ends = {"paused_from": volunteer.paused_from, "paused_until": volunteer.paused_until}
    for name in typed.keys() & _ABSENCE:
        day = form.day(name)
        ends[name] = datetime.combine(day, time(), zone) if day else None
    since, until = ends.values()
    if until and not form.errors.keys() & _ABSENCE:
        if since and until <= since:
            form.refuse("paused_until", "Choose a day after the first day away, or leave it empty.")
        elif "paused_until" in typed and until.date() < clock.now().astimezone(zone).date():
            form.refuse(
                "paused_until", "That day has passed. Choose a later one, or leave it empty."
            )
    return ends
