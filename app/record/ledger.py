"""The one row that tells a process what has changed."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from app.storage import tables
from app.storage.prepared import Prepared


class Ledger(NamedTuple):
    revision: int = -1
    roster_revision: int = -1
    weather_revision: int = -1
    model_version: int | None = None
    snapshot_id: int | None = None
    plan_id: int | None = None
    salt: str = ""  # random, and kept by backups; it seeds a trial
    restored_revision: int | None = None
    archive_revision: int | None = None
    horizon: float | None = None


_READ = Prepared(select(*tables.ledger.c[Ledger._fields]))
_STAGED = Prepared(select(func.min(tables.import_chunks.c.number)))


def read(connection: Connection) -> Ledger:
    return Ledger(*_READ.first(connection))


def is_staging(connection: Connection) -> bool:
    """Whether a large change has been accepted, and some of it is still to be stored."""
    return _STAGED.first(connection)[0] is not None
