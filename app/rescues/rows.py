"""Between rows of `rescues` and the records that ml/ reads."""

from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection, Row, bindparam, select

from app import clock
from app.errors import NotFound
from app.fields import printable
from app.rescues.waves import all_notified
from app.storage.tables import rescues
from ml.arrays import NO_ONE
from ml.records import UNCLAIMED, Outcome, Place, Rescue
from ml.weather import Weather

_BY_ID = select(rescues).where(rescues.c.rescue_id == bindparam("wanted"))
UPDATE = rescues.update().where(rescues.c.number == bindparam("which"))
INSERT = rescues.insert()


def find(connection: Connection, rescue_id: str) -> Row[Any] | None:
    return connection.execute(_BY_ID, {"wanted": rescue_id}).first()


def require(connection: Connection, rescue_id: str) -> Row[Any]:
    if (row := find(connection, rescue_id)) is None:
        raise NotFound(
            f"No rescue has the id '{printable(rescue_id)}'. Call /recommend for it first.",
            "rescue_id",
        )
    return row


def place_columns(rescue: Rescue) -> dict[str, Any]:
    return {
        f"{role}_{part}": getattr(place, part)
        for role, place in (("donor", rescue.donor), ("recipient", rescue.recipient))
        for part in ("id", "lat", "lon")
    }


def to_rescue(
    at: float, donor: Place, recipient: Place, rain: float | None, zone: ZoneInfo, weather: Weather
) -> Rescue:
    return weather.fill(Rescue(at, donor, recipient, rain, clock.offset_seconds(at, zone)))


def rescue_of(row: Any, zone: ZoneInfo, weather: Weather) -> Rescue:
    donor = Place(row.donor_id, row.donor_lat, row.donor_lon)
    recipient = Place(row.recipient_id, row.recipient_lat, row.recipient_lon)
    at = row.published_at.timestamp()
    return to_rescue(at, donor, recipient, row.precipitation_mm, zone, weather)


def outcome_of(row: Any, rescue: Rescue) -> Outcome | None:
    """None for what teaches the claim model nothing: cancelled, open, or claimer unknown."""
    if row.outcome != "unclaimed" and (row.outcome != "claimed" or row.claimed_by is None):
        return None
    notified = all_notified(row.waves, row.notified)
    declined = [volunteer for volunteer, _ in row.calls or () if volunteer != row.claimed_by]
    return Outcome(
        row.number,
        rescue,
        UNCLAIMED if row.claimed_by is None else row.claimed_by,
        row.claimed_at and row.claimed_at.timestamp(),
        None if notified is None else np.array(notified, np.int32),
        np.unique(declined) if declined else NO_ONE,
    )
