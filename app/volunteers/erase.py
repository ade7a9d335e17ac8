"""Erasing a volunteer. Their number stays, so every total is as it was."""

import logging

from sqlalchemy import or_, select

from app import clock, names
from app.record import appending, rankings, route_dates, stories, volunteers
from app.record.appending import Folded
from app.record.identity import erased, pairs
from app.record.volunteers import Volunteer
from app.storage import audit, tables
from app.storage.database import Database, Write
from app.storage.tables import archive, events, mentions, picks, waves


def erase(database: Database, actor: str, volunteer_id: str) -> None:
    with database.write() as write:
        connection = write.connection
        volunteer = volunteers.require(connection, volunteer_id)
        number, ids = volunteer.number, [volunteer.volunteer_id or "", *volunteer.aliases]
        called = filter(None, (volunteer.name, *volunteer.other_names))  # feedback may give these
        erased.remember(write, volunteer.keys | {names.ID + name for name in called})
        volunteers.hold_namesakes(write, [number])
        pairs.hand_over(write, "volunteer", number, None)
        route_dates.replace_person(write, number, None)
        _reopen_pickups(write, number)
        volunteers.update(write, Volunteer.emptied(number))
        # Distances to three donors, as in "1.2 km away", would be enough to locate a home.
        connection.execute(picks.update().where(picks.c.volunteer == number).values(reasons=[]))
        rankings.forget(write, number)
        _forget_messages(write, volunteer)
        connection.execute(archive.delete())  # it holds parts of the rankings
        # The hash of a request that listed people could be used to test a guess at their id.
        listing = or_(
            waves.c.nameless_hash.is_(None), waves.c.nameless_hash != waves.c.request_hash
        )
        connection.execute(waves.update().where(listing).values(request_hash=None))
        for name in filter(None, (*ids, volunteer.email, volunteer.phone)):
            _forget_event_ids(write, name, number)
        audit.note(write, actor, "erase volunteer", volunteer=number)
    if database.file:  # the write-ahead log still holds the old pages
        with database.engine.connect() as connection:
            # It waits for readers, and then reports "busy" in its result instead of raising.
            if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
                logging.getLogger("gleaner").warning(
                    "a long read kept erased pages in the -wal file until its next checkpoint"
                )


def _reopen_pickups(write: Write, number: int) -> None:
    """Nobody could reach them about a pickup that is still to come."""
    theirs = (mentions.c.volunteer == number) & (mentions.c.role == "claimed")
    claimed = write.connection.scalars(select(mentions.c.rescue).where(theirs).distinct()).all()
    for rescue in map(Folded.of, stories.by_number(write.connection, claimed)):
        window = rescue.standing.details.window
        if window and window[1] > clock.now().timestamp() and number in rescue.standing.claimers:
            appending.release(write, rescue, number)


def _forget_messages(write: Write, volunteer: Volunteer) -> None:
    """A STOP stays with a number that someone else on the roster has too."""
    run, theirs = write.connection.execute, tables.messages.c.volunteer == volunteer.number
    used = write.connection.scalars(select(tables.messages.c.address).where(theirs))
    addresses = {volunteer.email, volunteer.phone, *used} - {None}
    for table in (tables.messages, tables.links, tables.inbox):
        run(table.delete().where(table.c.volunteer == volunteer.number))
    run(tables.inbox.delete().where(tables.inbox.c.address.in_(addresses)))
    tests = tables.messages.c.kind == "test", tables.messages.c.address.in_(addresses)
    run(tables.messages.delete().where(*tests))
    for column in tables.volunteers.c["email", "phone"]:
        addresses -= set(write.connection.scalars(select(column).where(column.in_(addresses))))
    run(tables.blocked.delete().where(tables.blocked.c.address.in_(addresses)))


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
