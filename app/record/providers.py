"""Which providers are failing, and which addresses take no messages."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, case, func, select

from app import clock
from app.contacts import Channel
from app.record.volunteers import Volunteer
from app.settings import Settings
from app.storage import tables
from app.storage.database import Write

_BLIP = timedelta(seconds=20)  # failures that end sooner are no outage
_LONGEST_REST = timedelta(minutes=15)
_MOST_FAILURES = 3  # of one person's offers for one rescue, where the set-up is to blame


@dataclass(frozen=True)
class Trouble:
    channel: Channel
    fault: str  # with its remedy
    lasting: bool  # trying the same message again will not help
    down: bool  # it is more than a blip
    since: datetime
    rests_until: datetime  # no new wave uses the channel before this
    ended_at: datetime | None

    @property
    def is_current(self) -> bool:
        return self.down and self.ended_at is None


class Block(NamedTuple):
    address: str
    stopped: bool
    at: datetime
    cause: str


def troubles(connection: Connection) -> dict[Channel, Trouble]:
    return {row.channel: Trouble(*row) for row in connection.execute(select(tables.troubles))}


def fail(write: Write, channel: Channel, fault: str, lasting: bool) -> None:
    """The rest lasts as long as the trouble has, so it doubles; after an hour it grows slowly."""
    now, old = clock.now(), troubles(write.connection).get(channel)
    # Twilio may accept each message and refuse it later, so one success does not end such trouble.
    goes_on = old and (
        not old.ended_at or (lasting and old.lasting and now < old.ended_at + _LONGEST_REST)
    )
    since = old.since if old and goes_on else now
    down = lasting or now - since >= _BLIP
    longest = min(max(_LONGEST_REST, (now - since) / 4), 8 * _LONGEST_REST)
    rest = min(max(now - since, _BLIP), longest) * down
    table, row = tables.troubles, Trouble(channel, fault, lasting, down, since, now + rest, None)
    write.connection.execute(table.delete().where(table.c.channel == channel))
    write.connection.execute(table.insert().values(asdict(row)))


def succeed(write: Write, channel: Channel) -> None:
    table, now = tables.troubles, clock.now()
    this = table.update().where(table.c.channel == channel, table.c.ended_at.is_(None))
    write.connection.execute(this.values(ended_at=now, rests_until=now))


def end_rests(connection: Connection) -> None:
    connection.execute(tables.troubles.update().values(rests_until=clock.now()))


def usable(connection: Connection, settings: Settings, rescue: int) -> list[Channel]:
    """For its offers. One that may soon be back will do, if the others have nobody left."""
    found, now, sent = troubles(connection), clock.now(), tables.messages.c
    resting = [c for c in settings.offer_channels if c in found and found[c].rests_until > now]
    working = [channel for channel in settings.offer_channels if channel not in resting]
    if resting:
        tried = select(sent.volunteer).where(sent.rescue == rescue, sent.status != "dropped")
        if not reachable(connection, working).keys() - set(connection.scalars(tried)):
            return working + [channel for channel in resting if not found[channel].lasting]
    return working


def reachable(
    connection: Connection, channels: Collection[Channel], rescue: int | None = None
) -> dict[int, Channel]:
    """Who can be sent an offer, and how. With a `rescue`, less those whom its offers failed."""
    people, sent = tables.volunteers.c, tables.messages.c
    wanted = select(people.number, people.contact_by).where(people.status == "active")
    if rescue is not None:
        strikes = func.sum(case((sent.blame == "setup", 1), else_=_MOST_FAILURES))
        failed = select(sent.volunteer).where(sent.rescue == rescue, sent.kind == "offer")
        failed = failed.where(sent.status == "failed").group_by(sent.volunteer)
        wanted = wanted.where(people.number.not_in(failed.having(strikes >= _MOST_FAILURES)))
    if "webhook" in channels:  # the app sees to addresses and consent
        return dict.fromkeys(connection.scalars(wanted), "webhook")
    address = case((people.contact_by == "email", people.email), else_=people.phone)
    wanted = wanted.where(people.contact_by.in_(channels), address.is_not(None))
    wanted = wanted.where(address.not_in(select(tables.blocked.c.address)))
    return {row.number: row.contact_by for row in connection.execute(wanted)}


def why_unreachable(connection: Connection, settings: Settings, person: Volunteer) -> str | None:
    """By email or text."""
    if person.stopped or person.volunteer_id is None:
        return "They asked not to be messaged."
    stop = person.phone if person.contact_by is None else None  # a STOP clears `contact_by`
    if found := blocks(connection, person.address or stop or ""):
        return found[0].cause
    if person.address is None:
        return "They have not agreed to emails or texts."
    if person.contact_by not in settings.providers:
        way = "emails" if person.contact_by == "email" else "texts"
        return f"They agreed to {way}, which are not set up."
    return None


def blocks(connection: Connection, address: str | None = None) -> list[Block]:
    """All of them, newest first, or that of one address."""
    wanted = select(tables.blocked).order_by(tables.blocked.c.at.desc())
    if address is not None:
        wanted = wanted.where(tables.blocked.c.address == address)
    return [Block(*row) for row in connection.execute(wanted)]


def block(write: Write, address: str, cause: str, stopped: bool) -> None:
    """A bounce does not replace a stop."""
    if stopped:
        unblock(write, address, stopped_too=True)
    if not blocks(write.connection, address):
        row = Block(address, stopped, clock.now(), cause)
        write.connection.execute(tables.blocked.insert().values(row._asdict()))


def unblock(write: Write, address: str, stopped_too: bool) -> bool:
    this = tables.blocked.delete().where(tables.blocked.c.address == address)
    this = this if stopped_too else this.where(~tables.blocked.c.stopped)
    return bool(write.connection.execute(this).rowcount)
