"""The two parts of erasing a volunteer. app.bulk.entries does the whole.

Their number stays, so every total is as it was.
"""

from sqlalchemy import Connection, or_, select
from typing_extensions import TypedDict

from app import clock, names
from app.record import appending, rankings, route_dates, stories, volunteers
from app.record.appending import Folded
from app.record.identity import erased, pairs
from app.record.volunteers import Volunteer
from app.storage import audit, tables
from app.storage.database import Write, within
from app.storage.tables import events, mentions, picks, waves


class Erasure(TypedDict):
    """What it takes to find someone in past rescues."""

    volunteer: int
    texts: list[str]  # their ids and contacts
    places: int  # the most that they have in one ranking


def places_ranked(connection: Connection, volunteer_id: str) -> int:
    """It may read every ranking, so call it outside a write."""
    number, everyone = volunteers.require(connection, volunteer_id).number, tables.volunteers.c
    entries = [number]
    for entry in entries:  # it grows on the way
        entries += connection.scalars(select(everyone.number).where(everyone.merged_into == entry))
    return rankings.most_places(connection, number, len(entries))


def erase_from_roster(write: Write, actor: str, volunteer_id: str, places: int) -> Erasure:
    """`erase_from` must follow, over all rescues."""
    volunteer = volunteers.require(write.connection, volunteer_id)
    number, ids = volunteer.number, [volunteer.volunteer_id or "", *volunteer.aliases]
    called = filter(None, (volunteer.name, *volunteer.other_names))  # feedback may give these
    erased.remember(write, volunteer.keys | {names.ID + name for name in called})
    volunteers.hold_namesakes(write, [number])
    pairs.hand_over(write, "volunteer", number, None)
    route_dates.replace_person(write, number, None)
    volunteers.update(write, Volunteer.emptied(number))
    _forget_messages(write, volunteer)
    audit.note(write, actor, "erase volunteer", volunteer=number)
    texts = list(filter(None, (*ids, volunteer.email, volunteer.phone)))
    return Erasure(volunteer=number, texts=texts, places=places)


def erase_from(write: Write, these: range, erasure: Erasure) -> None:
    """`these` are rescues, by number."""
    from app.state import archive  # it loads SciPy, which an import has no need of

    number, run = erasure["volunteer"], write.connection.execute
    _reopen_pickups(write, these, number)
    # Distances to three donors, as in "1.2 km away", would be enough to locate a home.
    theirs = picks.update().where(within(picks.c.rescue, these), picks.c.volunteer == number)
    run(theirs.values(reasons=[]))
    rankings.forget(write, these, number, erasure["places"])
    archive.drop_ranks(write, these)
    # The hash of a request that listed people could be used to test a guess at their id.
    listing = or_(waves.c.nameless_hash.is_(None), waves.c.nameless_hash != waves.c.request_hash)
    hashed = within(waves.c.rescue, these), waves.c.request_hash.is_not(None), listing
    run(waves.update().where(*hashed).values(request_hash=None))
    for text in erasure["texts"]:
        _forget_event_ids(write, these, text, number)
    write.set_ledger(roster_revision=write.revision)  # so that changed rankings are looked for


def _reopen_pickups(write: Write, these: range, number: int) -> None:
    """Nobody could reach them about a pickup that is still to come."""
    theirs = select(mentions.c.rescue).where(
        within(mentions.c.rescue, these),
        mentions.c.volunteer == number,
        mentions.c.role == "claimed",
    )
    claimed = write.connection.scalars(theirs.distinct()).all()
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


def _forget_event_ids(write: Write, these: range, volunteer_id: str, number: int) -> None:
    """Callers build ids such as r7-v042-muted.

    An id such as 7 turns up in others by chance, so it counts only in events about that person.
    """
    wanted = select(events.c.event_id).where(
        within(events.c.rescue, these), events.c.event_id.contains(volunteer_id, autoescape=True)
    )
    if len(volunteer_id) < 3 or volunteer_id.isdecimal():
        about_them = (mentions.c.volunteer == number) & (mentions.c.role != "notified")
        wanted = wanted.join(mentions).where(about_them)
    for event_id in set(write.connection.scalars(wanted)):
        if erased.is_part_of(volunteer_id, event_id):
            this = events.update().where(events.c.event_id == event_id)
            write.connection.execute(this.values(event_id=None, id_erased=True))
