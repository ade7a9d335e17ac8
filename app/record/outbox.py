"""The outbox: every message that Gleaner means to send, and what became of it.

A message's words and link are made only as it goes out, so that they are never stale.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from datetime import datetime, time
from typing import Any, Literal
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnElement, Connection, func, select

from app import clock
from app.contacts import Channel
from app.storage.database import Write, batches
from app.storage.tables import messages

Kind = Literal["offer", "reminder", "change", "cancellation", "thanks", "alert", "test"]
Status = Literal["pending", "sending", "sent", "delivered", "failed", "unknown", "dropped"]
# Whose fault a failure was. `unsure` is the set-up's or the address's, as other messages will show.
Blame = Literal["stop", "address", "message", "unsure", "setup", "outage"]
WAITING: tuple[Status, ...] = ("pending", "sending")
UNSENT: tuple[Status, ...] = ("failed", "dropped")
column = messages.c


@dataclass(frozen=True, slots=True)
class Message:
    kind: Kind
    channel: Channel
    rescue: int | None = None
    wave: int | None = None
    volunteer: int | None = None
    about: str | None = None  # what it tells them, as a key; so nothing is told twice
    address: str | None = None  # a volunteer's is looked up as it goes out
    text: str | None = None  # the pickup, as JSON, where its rescue has been withdrawn
    status: Status = "pending"
    created_at: datetime = field(default_factory=lambda: clock.now())
    due_at: datetime = field(default_factory=lambda: clock.now())  # then overdue, then settled
    attempts: int = 0
    sender: str | None = None  # the worker that has it in hand
    sent_at: datetime | None = None  # when it was last handed over
    provider_id: str | None = None
    blame: Blame | None = None
    fault: str | None = None  # why it failed or was dropped, with any remedy
    number: int = -1
    revision: int = -1  # of the write that queued it


_FIELDS = tuple(each.name for each in fields(Message))
_ALL = select(*column[_FIELDS])


def queue(write: Write, new: Iterable[Message]) -> list[Message]:
    if not (new := list(new)):
        return []
    first = write.next_number(column.number)
    numbered = [replace(m, number=n, revision=write.revision) for n, m in enumerate(new, first)]
    rows = [{name: getattr(message, name) for name in _FIELDS} for message in numbered]
    write.connection.execute(messages.insert(), rows)
    return numbered


def update(write: Write, message: Message, **values: Any) -> Message:
    write.connection.execute(messages.update().where(column.number == message.number), values)
    return replace(message, **values)


def where(connection: Connection, *conditions: ColumnElement[bool]) -> list[Message]:
    """Oldest first."""
    return [Message(*row) for row in connection.execute(_ALL.where(*conditions).order_by("number"))]


def newest(connection: Connection, limit: int, *conditions: ColumnElement[bool]) -> list[Message]:
    wanted = _ALL.where(*conditions).order_by(column.number.desc()).limit(limit)
    return [Message(*row) for row in connection.execute(wanted)]


def of_rescues(connection: Connection, rescues: Collection[int]) -> dict[int, list[Message]]:
    """Those to volunteers."""
    found: dict[int, list[Message]] = {rescue: [] for rescue in rescues}
    for batch in batches(rescues):
        for message in where(connection, column.rescue.in_(batch), column.volunteer.is_not(None)):
            found[message.rescue or 0].append(message)
    return found


def due(connection: Connection) -> dict[Channel, int]:
    """How many are ready to go, by channel."""
    counts = select(column.channel, func.count()).where(*_ready()).group_by(column.channel)
    return {row[0]: row[1] for row in connection.execute(counts)}


def next_due(connection: Connection, channel: Channel) -> Message | None:
    wanted = _ALL.where(*_ready(), column.channel == channel).order_by("due_at", "number").limit(1)
    return next((Message(*row) for row in connection.execute(wanted)), None)


def _ready() -> tuple[ColumnElement[bool], ...]:
    return column.status == "pending", column.due_at <= clock.now()


def left_today(connection: Connection, limit: int | None, zone: ZoneInfo) -> int | None:
    """Under the daily limit, if there is one. Alerts and tests do not count."""
    if limit is None:
        return None
    midnight = datetime.combine(clock.now().astimezone(zone).date(), time(), zone)
    sent = select(func.count()).where(column.sent_at >= midnight, column.volunteer.is_not(None))
    return max(limit - connection.execute(sent).scalar_one(), 0)
