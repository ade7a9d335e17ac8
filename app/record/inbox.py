"""What volunteers have said. Those that Gleaner could not act on wait for the coordinator."""

from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app import clock
from app.storage.database import Write
from app.storage.tables import inbox

_KEPT = timedelta(days=30)


class Reply(NamedTuple):
    text: str  # empty for a note of Gleaner's own, which then follows their name
    note: str  # what Gleaner did, or why it did nothing
    address: str | None
    volunteer: int | None  # None: the number is nobody's, or is shared
    provider_id: str | None
    handled: bool
    received_at: datetime
    number: int = -1


def add(write: Write, reply: Reply) -> None:
    write.connection.execute(inbox.delete().where(inbox.c.received_at < clock.now() - _KEPT))
    row = reply._replace(number=write.next_number(inbox.c.number))
    write.connection.execute(inbox.insert().values(row._asdict()))


def has(connection: Connection, provider_id: str) -> bool:
    return connection.scalar(select(1).where(inbox.c.provider_id == provider_id)) is not None


def count_from(
    connection: Connection, address: str, period: timedelta, only_noted: bool = False
) -> int:
    recent = [inbox.c.address == address, inbox.c.received_at > clock.now() - period]
    recent += [inbox.c.note != ""] * only_noted
    return connection.execute(select(func.count()).where(*recent)).scalar_one()


def waiting(connection: Connection) -> list[Reply]:
    """Oldest first."""
    wanted = select(*inbox.c[Reply._fields]).where(~inbox.c.handled).order_by(inbox.c.number)
    return [Reply(*row) for row in connection.execute(wanted)]


def dismiss(write: Write, number: int) -> None:
    write.connection.execute(inbox.update().where(inbox.c.number == number).values(handled=True))
