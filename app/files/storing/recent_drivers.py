"""Makes a roster of the people who have lately claimed, for a charity that has only a log."""

from datetime import timedelta

from sqlalchemy import Connection, func, select

from app import clock
from app.record import stories, volunteers
from app.record.appending import Folded
from app.record.volunteers import Volunteer
from app.storage import audit, tables
from app.storage.database import Database
from app.storage.tables import mentions, rescues
from app.volunteers.schemas import Author, VolunteerChanges
from app.volunteers.upsert import upsert

RECENT_DAYS = 90


def recent(connection: Connection) -> list[Volunteer]:
    """Recent claimers whom only a log has named. Whatever was said of anyone else stands."""
    unlisted = select(tables.volunteers.c.number).where(tables.volunteers.c.status == "stranger")
    if connection.scalar(unlisted.limit(1)) is None:
        return []
    # A shift booked ahead, or a mistyped year, must not make everyone else look long gone.
    latest = select(func.max(rescues.c.published_at))
    newest = connection.scalar(latest.where(rescues.c.published_at <= clock.now())) or clock.now()
    by_a_stranger = select(mentions).where(
        mentions.c.rescue == rescues.c.number,
        mentions.c.role == "claimed",
        mentions.c.volunteer.in_(unlisted),
    )
    lately = select(rescues.c.number).where(
        rescues.c.published_at >= newest - timedelta(days=RECENT_DAYS), by_a_stranger.exists()
    )
    claimers = {
        claimer
        for story in stories.by_number(connection, connection.scalars(lately).all())
        for claimer in Folded.of(story).standing.claimers
    }
    found = volunteers.by_number(connection, claimers).values()
    return [v for v in found if v.stranger and v.volunteer_id and not v.stopped]


def activate(database: Database, actor: str) -> int:
    """How many were made active."""
    with database.write() as write:
        drivers = [
            VolunteerChanges(volunteer_id=driver.volunteer_id or "", active=True)
            for driver in recent(write.connection)
        ]
        if drivers:
            upsert(write, drivers, Author("file", actor))
            audit.note(write, actor, "activate recent drivers", count=len(drivers))
        else:
            write.connection.rollback()
    return len(drivers)
