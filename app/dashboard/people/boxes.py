"""A volunteer as the text of a form, and back, checked by the API's own schema."""

from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Depends, Request
from pydantic import ValidationError

from app import clock
from app.dashboard.people.loads import INDEFINITELY
from app.record.volunteers import Volunteer
from app.settings import Settings
from app.volunteers.homes import located
from app.volunteers.schemas import VolunteerChanges, VolunteerUpdate

Faults = dict[str, str]  # field → message
_STATUSES = {
    "active": {"active": True, "former": False},
    "inactive": {"active": False, "former": False},
    "former": {"active": False, "former": True},
}
_ABSENCE = ("paused_from", "paused_until")
_REMEDIES = {
    "max_per_day": "Give a whole number from 0 to 10,000, or leave it empty.",
    "max_distance_km": "Give a number above 0 and up to 20,000, or leave it empty.",
    **dict.fromkeys(_ABSENCE, "Give a date from 1970 to 2099, or leave it empty."),
}


async def _posted(request: Request) -> dict[str, str]:
    """Unchecked, so that a bad value can go back into its box."""
    return {name: text for name, text in (await request.form()).items() if isinstance(text, str)}


Posted = Annotated[dict[str, str], Depends(_posted)]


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


def checked(settings: Settings, given: Mapping[str, object]) -> tuple[VolunteerChanges, Faults]:
    try:
        update = VolunteerUpdate.model_validate(given)
    except ValidationError as error:
        said = {str(f["loc"][0]): f["msg"].removeprefix("Value error, ") for f in error.errors()}
        return VolunteerChanges(), {
            field: _REMEDIES.get(field) or f"{words[0].upper()}{words[1:]}."
            for field, words in said.items()
        }
    return located(update.changes(settings.timezone), settings.country), {}


def edits(
    settings: Settings, volunteer: Volunteer, posted: Mapping[str, str]
) -> tuple[VolunteerChanges, Faults]:
    """Only the boxes that were changed, so that an old page does not undo a newer edit."""
    zone = settings.timezone
    typed = {
        field: posted[field].strip()
        for field, stored in as_text(volunteer, zone).items()
        if field in posted and posted[field] != posted.get(f"was_{field}", stored)
    }
    given: dict[str, object] = {field: text or None for field, text in typed.items()}
    faults: Faults = {}
    if "tags" in typed:
        given["tags"] = _tags(typed["tags"], volunteer.tags)
    if "status" in typed:
        del given["status"]
        given |= _STATUSES.get(typed["status"], {})
        if typed["status"] not in _STATUSES:
            faults["status"] = "Choose one from the menu."
    if typed.keys() & _ABSENCE:
        absence, faults_of_absence = _absence(zone, volunteer, typed)
        given |= absence
        faults |= faults_of_absence
    entry, refused = checked(settings, given)
    return entry, refused | faults


def _tags(text: str, held: tuple[str, ...]) -> list[str]:
    """Commas separate tags too, except inside a tag that they already hold."""
    parts = (part.strip() for part in text.split(";"))
    tags = (tag for part in parts for tag in ([part] if part in held else part.split(",")))
    return [tag for tag in tags if tag.strip()]


def _absence(
    zone: ZoneInfo, volunteer: Volunteer, typed: Mapping[str, str]
) -> tuple[dict[str, datetime | None], Faults]:
    """Both ends. One that was left alone keeps its time of day."""
    ends = {"paused_from": volunteer.paused_from, "paused_until": volunteer.paused_until}
    faults: Faults = {}
    for field in typed.keys() & _ABSENCE:
        try:
            text = typed[field]
            ends[field] = datetime.combine(date.fromisoformat(text), time(), zone) if text else None
        except ValueError:
            faults[field] = _REMEDIES[field]
    since, until = ends.values()
    if until and not faults:
        if since and until <= since:
            faults["paused_until"] = "Choose a day after the first day away, or leave it empty."
        elif "paused_until" in typed and until.date() < clock.now().astimezone(zone).date():
            faults["paused_until"] = "That day has passed. Choose a later one, or leave it empty."
    return ends, faults
