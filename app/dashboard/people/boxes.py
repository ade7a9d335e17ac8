"""A volunteer as the text of a form, and back, checked by the API's own schema."""

import re
from collections.abc import Mapping
from datetime import datetime, time
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app import clock
from app.dashboard.forms import Form
from app.dashboard.naming import id_of, with_id
from app.dashboard.people.loads import INDEFINITELY
from app.record import places
from app.record.volunteers import Absence, Volunteer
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


def as_text(connection: Connection, volunteer: Volunteer, zone: ZoneInfo) -> dict[str, str]:
    def day(moment: datetime | None) -> str:
        if moment is None or moment.year >= INDEFINITELY.year:
            return ""
        return moment.astimezone(zone).date().isoformat()

    km = volunteer.max_distance_km
    found = places.find(connection, "donor", volunteer.barred_donors)
    barred = [found[donor] for donor in volunteer.barred_donors if donor in found]
    return {
        "name": volunteer.name or "",
        "postcode": volunteer.postcode or "",
        "status": "former" if volunteer.former else volunteer.status,
        "email": volunteer.email or "",
        "phone": volunteer.phone or "",
        "contact_by": volunteer.contact_by or "",
        "weekly_hours": "; ".join(volunteer.weekly_hours),
        "barred_donors": "\n".join(with_id(donor.name, donor.place_id) for donor in barred),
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
        return located(update.changes(settings), settings.country)
    return VolunteerChanges()


def edits(
    settings: Settings, connection: Connection, volunteer: Volunteer, form: Form
) -> VolunteerChanges:
    stored = as_text(connection, volunteer, settings.timezone)
    typed = {name: form.text(name) for name in stored if form.changed(name, stored[name])}
    given: dict[str, object] = {name: text or None for name, text in typed.items()}
    if "tags" in typed:
        given["tags"] = _tags(typed["tags"], volunteer.tags)
    if "weekly_hours" in typed:
        given["weekly_hours"] = [
            part for part in re.split("[;,]", typed["weekly_hours"]) if part.strip()
        ]
    if "barred_donors" in typed:
        given["barred_donors"] = donors = list[str]()
        for line in filter(None, map(str.strip, typed["barred_donors"].splitlines())):
            with form.checked():
                donors.append(id_of(connection, "donor", line, "barred_donors"))
    if "status" in typed:
        del given["status"]
        given |= _STATUSES.get(typed["status"], {})
        if typed["status"] not in _STATUSES:
            form.refuse("status", "Choose one from the menu.")
    if typed.keys() & _ABSENCE:
        given |= _absence(settings.timezone, volunteer, form, typed)
    changes = checked(settings, form, given)
    old = Absence(volunteer.paused_from, volunteer.paused_until)
    if typed.keys() >= {*_ABSENCE} and _is_another(old, changes):
        changes["absences"] = (*volunteer.absences, old)
    return changes


def new_absence(zone: ZoneInfo, form: Form) -> Absence:
    days = form.day("away_from"), form.day("back_on")
    absence = Absence(
        *(clock.in_utc(datetime.combine(d, time()), zone) if d else None for d in days)
    )
    if not any(absence):
        form.refuse("away_from", "Give the first day away, the day that they are back, or both.")
    _check_end(form, "back_on", absence, zone)
    return absence


def _is_another(old: Absence, changes: VolunteerChanges) -> bool:
    """Dates typed over those of an absence that is still to come are a second one, if apart."""
    since, until = changes.get("paused_from"), changes.get("paused_until")
    if not (since and until and old.until and old.until > clock.now()):
        return False
    return since >= old.until or (old.since is not None and until <= old.since)


def _check_end(form: Form, name: str, absence: Absence, zone: ZoneInfo) -> None:
    since, until = absence
    if since and until and until <= since:
        form.refuse(name, "Choose a day after the first day away, or leave it empty.")
    elif (
        until
        and form.changed(name)
        and until.astimezone(zone).date() < clock.now().astimezone(zone).date()
    ):
        form.refuse(name, "That day has passed. Choose a later one, or leave it empty.")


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
    if not form.errors.keys() & _ABSENCE:
        _check_end(form, "paused_until", Absence(*ends.values()), zone)
    return ends
