"""What a volunteer is after some changes. Nothing here reads or writes the database."""

from dataclasses import replace
from datetime import datetime

from app import clock
from app.errors import GleanerError
from app.fields import printable
from app.record.volunteers import RosterStatus, Volunteer
from app.volunteers.homes import moved
from app.volunteers.schemas import Author, VolunteerChanges


def changed(before: Volunteer, changes: VolunteerChanges, author: Author) -> Volunteer:
    since, until = _absence(before, changes)
    name = changes.get("name", before.name)
    names = (*before.other_names, before.name, *(changes.get("other_names") or ()))
    after = replace(
        _with_contact(moved(before, changes), changes, author),
        name=name,
        other_names=tuple(other for other in dict.fromkeys(names) if other and other != name),
        aliases=tuple(sorted({*before.aliases, *(changes.get("aliases") or ())})),
        registered_at=changes.get("registered_at", before.registered_at),
        opted_out=before.opted_out or bool(changes.get("opted_out")),
        held=before.held or (before.number < 0 and bool(changes.get("held"))),
        max_per_day=changes.get("max_per_day", before.max_per_day),
        paused_from=since,
        paused_until=until,
        resumes_at=changes.get("resumes_at", before.resumes_at),
        quiet_hours=changes.get("quiet_hours", before.quiet_hours),
        max_distance_km=changes.get("max_distance_km", before.max_distance_km),
        tags=changes.get("tags", before.tags) or (),
        absences=tuple(dict.fromkeys(changes.get("absences", before.absences) or ())),
        weekly_hours=changes.get("weekly_hours", before.weekly_hours) or (),
        barred_donors=tuple(
            dict.fromkeys(changes.get("barred_donors", before.barred_donors) or ())
        ),
    )
    return replace(after, status=_status(before, after, changes))


def _status(before: Volunteer, after: Volunteer, changes: VolunteerChanges) -> RosterStatus:
    """From the API's two flags. Listing a stranger puts them on the roster."""
    former, active = changes.get("former"), changes.get("active")
    if former is None:
        former = before.status == "former" and not active
    if not former:
        active = before.status != "inactive" if active is None else active
        return "active" if active else "inactive"
    unknown = after.name is None and after.lat is None and after.registered_at is None
    was_stranger = before.stranger or before.number < 0
    return "stranger" if changes.get("exported") and unknown and was_stranger else "former"


def _with_contact(before: Volunteer, changes: VolunteerChanges, author: Author) -> Volunteer:
    """Consent is to a channel, and ends when its address is taken away."""
    email, phone = changes.get("email", before.email), changes.get("phone", before.phone)
    channel = changes.get("contact_by", before.contact_by)
    if channel and not (email if channel == "email" else phone):
        if changes.get("contact_by") and author.source != "file":
            raise GleanerError(
                f"'{printable(changes['volunteer_id'])}' cannot be asked by {channel} with no "
                f"{'email address' if channel == 'email' else 'phone number'}. Give one too.",
                "contact_by",
            )
        channel = None
    channel = None if channel == changes.get("refuses") else channel
    after = replace(before, email=email, phone=phone, contact_by=channel)
    if channel == before.contact_by:
        return after
    if channel is None:
        return replace(after, contact_by_at=None, contact_by_recorder=None)
    return replace(
        after,
        contact_by_at=changes.get("contact_by_at") or clock.now(),
        contact_by_recorder=changes.get("contact_by_recorder") or author.actor,
    )


def _absence(
    before: Volunteer, changes: VolunteerChanges
) -> tuple[datetime | None, datetime | None]:
    """One end, given alone, replaces a stored absence that it does not fit."""
    since = changes.get("paused_from", before.paused_from)
    until = changes.get("paused_until", before.paused_until)
    if "paused_from" not in changes and "paused_until" in changes and until is None:
        return None, None
    if since is None or until is None or since < until:
        return since, until
    if "paused_from" not in changes:
        return None, until
    if "paused_until" not in changes:
        return since, None
    raise GleanerError(
        f"The absence of '{printable(changes['volunteer_id'])}' ends before it starts. Give a "
        "paused_until that is after paused_from.",
        "paused_until",
    )
