"""Turns the details in a request into the event that changes a rescue, and checks the result."""

from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app import clock, postcodes
from app.errors import GleanerError
from app.fields import WholeDay, end_of_day, not_years_ahead
from app.record import places
from app.record.appending import Folded
from app.record.fold import changed
from app.record.places import ROLES, PlaceRole, StoredPlace
from app.record.rescue import DetailChanges, PlaceChange
from app.record.standing import Details
from app.rescues.requests import Location, RescueDetails
from app.settings import Settings
from app.state import coordinates
from app.state.directory import Directory

_Body = TypeVar("_Body", bound=RescueDetails)


def located(body: _Body, country: str) -> _Body:
    """With a postcode's centre for missing coordinates. Slow at first, so call it before a lock."""
    for role in ROLES:
        place = body.donor if role == "donor" else body.recipient
        if place is None or place.postcode is None or place.lat or place.lon:
            continue
        if centre := postcodes.centre(postcodes.standard(place.postcode, country), country):
            placed = place.model_copy(update={"lat": centre[0], "lon": centre[1]})
            body = body.model_copy(update={role: placed})
        elif role == "donor" and place.id is None and place.lat is None:
            raise GleanerError(
                f"donor.postcode: {postcodes.why_unplaced(country)}", "donor.postcode"
            )
    return body


def checked_time(moment: datetime, zone: ZoneInfo, field: str) -> datetime:
    """In UTC."""
    try:
        return not_years_ahead(clock.in_utc(moment, zone))
    except ValueError as error:
        raise GleanerError(f"{field}: {error}.", field) from None


def changes_in(body: RescueDetails, zone: ZoneInfo, null_clears: bool) -> DetailChanges:
    def given(name: str) -> bool:
        return getattr(body, name) is not None or (null_clears and name in body.model_fields_set)

    changes = DetailChanges()
    if body.published_at:
        changes["published_at"] = checked_time(body.published_at, zone, "published_at")
    if given("pickup_start"):
        start = body.pickup_start
        changes["pickup_start"] = start and checked_time(start, zone, "pickup_start")
    if given("pickup_end"):
        end = body.pickup_end
        end = end_of_day(end) if isinstance(end, WholeDay) else end
        changes["pickup_end"] = end and checked_time(end, zone, "pickup_end")
    if body.donor:
        changes["donor"] = _place_change(body.donor, null_clears)
    if body.recipient:
        changes["recipient"] = _place_change(body.recipient, null_clears)
    elif given("recipient"):
        changes["recipient"] = PlaceChange(id=None, lat=None, lon=None)
    if given("precipitation_mm"):
        changes["precipitation_mm"] = body.precipitation_mm
    if given("drivers_needed"):
        changes["drivers_needed"] = body.drivers_needed or 1
    if given("required_tags"):
        changes["required_tags"] = body.required_tags or ()
    if given("notes"):
        changes["notes"] = body.notes
    if given("minutes"):
        changes["minutes"] = body.minutes
    if given("max_waves"):
        changes["max_waves"] = body.max_waves
    if given("dispatch"):
        changes["dispatch"] = bool(body.dispatch)
    return changes


Places = dict[PlaceRole, StoredPlace]


def places_of(connection: Connection, stored: Folded | None, changes: DetailChanges) -> Places:
    """Those of the rescue's places that are on record. `changes` get their stored ids."""
    found = {}
    for role in ROLES:
        given = changes.get(role, {})
        place_id = given.get("id", stored and stored.standing.details.site(role).id)
        if place_id and (place := places.find(connection, role, [place_id]).get(place_id)):
            found[role] = place
            if "id" in given:  # it may be that of an entry which was merged into this one
                given["id"] = place.place_id
    return found


def _place_change(place: Location, null_clears: bool) -> PlaceChange:
    change, cleared = PlaceChange(), place.model_fields_set if null_clears else set()
    if place.id is not None or "id" in cleared:
        change["id"] = place.id
    failed_look_up = place.lat == place.lon == 0 and place.id is not None
    if not failed_look_up and (place.lat is not None or "lat" in cleared):
        change["lat"], change["lon"] = place.lat, place.lon
    return change


def completed(
    connection: Connection, stored: Folded | None, changes: DetailChanges, known: Places
) -> DetailChanges:
    """With what a new rescue needs, and the last known coordinates of a place that has none."""
    changes = changes.copy()
    if stored is None:
        if "donor" not in changes:
            raise GleanerError("donor: this is required for a new rescue.", "donor")
        changes.setdefault("published_at", clock.now())
    details = changed(stored.standing.details if stored else Details(clock.now()), changes)
    if details.pickup_start and details.pickup_end and details.pickup_end < details.pickup_start:
        raise GleanerError("pickup_end is before pickup_start. Correct one of them.", "pickup_end")
    for role in ROLES:
        site = details.site(role)
        if site.id is None or site.lat is not None or "lat" in changes.get(role, ()):
            continue
        place = known.get(role)
        if found := place and places.coordinates(connection, place, details.published_at):
            changes[role] = PlaceChange(id=site.id, lat=found[0], lon=found[1], looked_up=True)
    return changes


def closed(known: Iterable[StoredPlace]) -> list[str]:
    """Warnings."""
    return [
        f"The {place.role} is closed. Cancel this pickup, or reopen the {place.role}."
        for place in known
        if not place.active
    ]


def about_sending(settings: Settings, details: Details) -> list[str]:
    """Warnings."""
    if details.dispatch and not settings.providers:
        return ["No provider is set up, so Gleaner sends nothing. Send its waves from Today."]
    if details.dispatch and not details.pickup_end:
        end = f"{details.ends_at.astimezone(settings.timezone):%H:%M}"
        return [f"With no pickup_end, Gleaner looks for a driver until {end}."]
    return []


def warnings_about(directory: Directory, body: RescueDetails, country: str) -> list[str]:
    """`body` has been located."""
    given = (("The donor", body.donor), ("The recipient", body.recipient))
    unplaced = [
        f"{whose}'s postcode: {postcodes.why_unplaced(country)}"
        for whose, place in given
        if place and place.postcode and place.lat is None
    ]
    return unplaced + coordinates.warnings_about(
        directory.centre, ((whose, place.lat, place.lon) for whose, place in given if place)
    )
