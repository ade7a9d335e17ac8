"""A pickup in the words that any volunteer may see: no street address, note or phone."""

import zlib
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.record import places
from app.record.places import PlaceRole, StoredPlace
from app.record.standing import Details


class Pickup(NamedTuple):
    donor: str
    recipient: str | None
    when: str

    @classmethod
    def of(cls, connection: Connection, zone: ZoneInfo, details: Details) -> "Pickup":
        donor, recipient = (place_of(connection, details, role) for role in places.ROLES)
        return cls(_name(donor) or "a donor", _name(recipient), _when(zone, details))

    @property
    def route(self) -> str:
        return f"{self.donor} to {self.recipient}" if self.recipient else self.donor

    def __str__(self) -> str:
        return f"{self.route}, {self.when}"


def place_of(connection: Connection, details: Details, role: PlaceRole) -> StoredPlace | None:
    place_id = details.site(role).id
    return places.find(connection, role, [place_id]).get(place_id) if place_id else None


def version(details: Details) -> str:
    """It changes when anything does that a driver must be told."""
    sites = [site.id or (site.lat, site.lon) for site in (details.donor, details.recipient)]
    times = [at and at.timestamp() for at in (details.pickup_start, details.pickup_end)]
    return (
        f"{zlib.crc32(repr((sites, times, details.notes or None, details.revised)).encode()):08x}"
    )


def _name(place: StoredPlace | None) -> str | None:
    if place is None:
        return None
    # A log with no names knows a place by its address.
    is_address = place.address and place.label[:1].isdigit() and place.label in place.address
    if is_address or place.label == place.address:
        return f"a {place.role} in {place.postcode}" if place.postcode else f"a {place.role}"
    return " ".join(place.label.split())


def _when(zone: ZoneInfo, details: Details) -> str:
    def day(moment: datetime) -> str:
        return f"{moment:%a} {moment.day} {moment:%b}"

    given = details.pickup_start, details.pickup_end
    start, end = (moment and moment.astimezone(zone) for moment in given)
    if start and end:
        same_day = start.date() == end.date()
        until = f"-{end:%H:%M}" if same_day else f" to {day(end)} {end:%H:%M}"
        return f"{day(start)} {start:%H:%M}{until}"
    if start:
        return f"{day(start)} from {start:%H:%M}"
    return f"by {day(end)} {end:%H:%M}" if end else "as soon as you can"
