"""A volunteer's home: their coordinates, or else the centre of their postcode."""

from collections.abc import Iterable
from dataclasses import replace

from app import postcodes
from app.fields import printable
from app.record.volunteers import Volunteer
from app.volunteers.schemas import VolunteerChanges

_MOST_WARNINGS = 10


def located(entry: VolunteerChanges, country: str) -> VolunteerChanges:
    """With its postcode looked up. The first look-up is slow, so do it before taking a lock."""
    if not (typed := entry.get("postcode")):
        return entry
    code = postcodes.standard(typed, country)
    return entry | {"postcode": code, "postcode_centre": postcodes.centre(code, country)}


def unplaced(entries: Iterable[VolunteerChanges], country: str) -> list[str]:
    """Warnings about located entries."""
    return [
        f"The postcode of '{printable(entry['volunteer_id'])}': {postcodes.why_unplaced(country)}"
        for entry in entries
        if entry.get("postcode") and not entry.get("postcode_centre") and entry.get("lat") is None
    ][:_MOST_WARNINGS]


def moved(before: Volunteer, entry: VolunteerChanges) -> Volunteer:
    """A home at the old postcode's centre follows the postcode, even if `entry` repeats it."""
    lat, lon = before.lat, before.lon
    if not entry.get("only_postcode"):
        lat, lon = entry.get("lat", lat), entry.get("lon", lon)
    centre = old = before.postcode_lat, before.postcode_lon
    if "postcode" in entry:
        centre = entry.get("postcode_centre") or (None, None)
    if lat is None or (lat, lon) == old or (lat == lon == 0 and centre[0] is not None):
        lat, lon = centre
    code = entry.get("postcode", before.postcode) or None
    return replace(
        before, lat=lat, lon=lon, postcode=code, postcode_lat=centre[0], postcode_lon=centre[1]
    )
