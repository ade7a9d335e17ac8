"""The workers' heartbeats, and why one could not run."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app import clock
from app.storage.tables import workers

_SOUND = workers.c.fault.is_(None)


class Health(NamedTuple):
    last_beat: datetime | None
    fault: str | None  # cause and remedy, unless a worker has beaten since


def beat(connection: Connection, worker: str) -> None:
    mine = workers.update().where(workers.c.id == worker).values(seen_at=clock.now())
    if not connection.execute(mine).rowcount:
        connection.execute(workers.insert().values(id=worker, seen_at=clock.now()))


def fail(connection: Connection, worker: str, fault: str) -> None:
    """Only the newest fault is kept."""
    connection.execute(workers.delete().where((workers.c.id == worker) | ~_SOUND))
    connection.execute(workers.insert().values(id=worker, seen_at=clock.now(), fault=fault))


def health(connection: Connection) -> Health:
    last_beat = connection.scalar(select(func.max(workers.c.seen_at)).where(_SOUND))
    faults = select(workers.c.fault).where(~_SOUND)
    if last_beat:
        faults = faults.where(workers.c.seen_at > last_beat)
    return Health(last_beat, connection.scalar(faults))
