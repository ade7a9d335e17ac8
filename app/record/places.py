"""Where each donor and recipient was last said to be."""

from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, bindparam, select

from app import clock
from app.storage.tables import rescues

PlaceRole = Literal["donor", "recipient"]
ROLES: tuple[PlaceRole, PlaceRole] = ("donor", "recipient")
_NEWEST = {
    role: select(*rescues.c[f"{role}_lat", f"{role}_lon"])
    .where(rescues.c[f"{role}_id"] == bindparam("wanted"), rescues.c[f"{role}_lat"].is_not(None))
    .where(rescues.c.published_at <= bindparam("until"))
    .order_by(rescues.c.published_at.desc(), rescues.c.number.desc())
    .limit(1)
    for role in ROLES
}


def coordinates(
    connection: Connection, role: PlaceRole, place_id: str, at: datetime
) -> tuple[float, float] | None:
    """From the newest rescue that gave any. One dated after both `at` and today is passed over."""
    wanted = {"wanted": place_id, "until": max(at, clock.now())}
    found = connection.execute(_NEWEST[role], wanted).first()
    return None if found is None else (found[0], found[1])
