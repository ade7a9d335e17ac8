"""Erasing a volunteer. Their number stays, so every total is as it was."""

import logging

from sqlalchemy import or_, select

from app.record import erased, rankings, volunteers
from app.record.volunteers import Volunteer
from app.storage import audit
from app.storage.database import Database, Write
from app.storage.tables import aliases, archive, events, mentions, picks, waves


def erase(database: Database, actor: str, volunteer_id: str) -> None:
    with database.write() as write:
        connection = write.connection
        volunteer = volunteers.require(connection, volunteer_id)
        number, theirs = volunteer.number, aliases.c.volunteer == volunteer.number
        ids = [
            volunteer.volunteer_id or "",
            *connection.scalars(select(aliases.c.alias).where(theirs)),
        ]
        erased.remember(write, filter(None, [*ids, volunteer.name]))
        connection.execute(aliases.delete().where(theirs))
        volunteers.update(write, Volunteer.emptied(number))
        # Distances to three donors, as in "1.2 km away", would be enough to locate a home.
        connection.execute(picks.update().where(picks.c.volunteer == number).values(reasons=[]))
        rankings.forget(write, number)
        connection.execute(archive.delete())  # it holds parts of the rankings
        # The hash of a request that listed people could be used to test a guess at their id.
        listing = or_(
            waves.c.nameless_hash.is_(None), waves.c.nameless_hash != waves.c.request_hash
        )
        connection.execute(waves.update().where(listing).values(request_hash=None))
        for name in ids:
            _forget_event_ids(write, name, number)
        audit.note(write, actor, "erase volunteer", volunteer=number)
    if database.file:  # the write-ahead log still holds the old pages
        with database.engine.connect() as connection:
            # It waits for readers, and then reports "busy" in its result instead of raising.
            if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
                logging.getLogger("gleaner").warning(
                    "a long read kept erased pages in the -wal file until its next checkpoint"
                )


def _forget_event_ids(write: Write, volunteer_id: str, number: int) -> None:
    """Callers build ids such as r7-v042-muted.

    An id such as 7 turns up in others by chance, so it counts only in events about that person.
    """
    wanted = select(events.c.event_id).where(
        events.c.event_id.contains(volunteer_id, autoescape=True)
    )
    if len(volunteer_id) < 3 or volunteer_id.isdecimal():
        about_them = (mentions.c.volunteer == number) & (mentions.c.role != "notified")
        wanted = wanted.join(mentions).where(about_them)
    for event_id in set(write.connection.scalars(wanted)):
        if erased.is_part_of(volunteer_id, event_id):
            this = events.update().where(events.c.event_id == event_id)
            write.connection.execute(this.values(event_id=None, id_erased=True))
