"""Pages of rescues, by status."""

from typing import Literal

from sqlalchemy import ColumnElement, Connection, func, select

from app import clock
from app.record import stories
from app.record.appending import Folded
from app.storage.tables import rescues

Status = Literal["open", "due", "claimed", "unclaimed", "cancelled"]


def newest_first(
    connection: Connection,
    status: Status | None,
    limit: int,
    offset: int = 0,
    route: str | None = None,
) -> tuple[list[Folded], int]:
    """The page, and how many there are in all."""
    wanted: list[ColumnElement[bool]] = [rescues.c.published_at.is_not(None)]  # not withdrawn
    if route is not None:
        wanted.append(rescues.c.route_id == route)
    if status is not None:
        wanted.append(rescues.c.outcome == (None if status in ("open", "due") else status))
    if status == "due":
        wanted.append(rescues.c.next_wave_at <= clock.now())
    order = rescues.c.published_at.desc(), rescues.c.number.desc()
    page = select(rescues.c.number).where(*wanted).order_by(*order).limit(limit).offset(offset)
    found = stories.by_number(connection, connection.scalars(page).all())
    total = connection.execute(select(func.count()).where(*wanted)).scalar_one()
    return [Folded.of(story) for story in found], total
