"""Lets a long job see that another writer wants the ledger's lock, and give way.

Neither database queues writers fairly. SQLite's sleep and try again, so they seldom hit the gap
between two transactions. On PostgreSQL a new transaction can overtake one that is still waking.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, text

from app.storage.prepared import Prepared

if sys.platform != "win32":
    import fcntl

_POLL_SECONDS = 0.001
_LONGEST_PAUSE = 0.1  # seconds; a stream of requests must not stop the job
# An UPDATE takes this lock on the table before it waits for the row.
_OTHER_WRITER = Prepared(
    text(
        "SELECT 1 FROM pg_locks WHERE relation = 'ledger'::regclass AND mode = 'RowExclusiveLock' "
        "AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) "
        "AND pid <> pg_backend_pid() LIMIT 1"
    )
)


@contextmanager
def announced(file: Path | None) -> Iterator[None]:
    """Surrounds the wait for SQLite's lock. The sign is a shared lock on the database's folder."""
    if file is None:
        yield
        return
    for _ in range(20):  # a job that is looking for the sign shuts it out for an instant
        with _refused(file, shared=True) as refused:
            if not refused:
                yield
                return
        time.sleep(_POLL_SECONDS)
    yield


def is_anyone(file: Path | None, connection: Connection) -> bool:
    """`file` is None on PostgreSQL."""
    if file is None:
        return _OTHER_WRITER.first(connection) is not None
    with _refused(file, shared=False) as refused:
        return refused


def give_way(is_awaited: Callable[[], bool]) -> None:
    """Call between transactions. Returns once those who were waiting have had the lock."""
    deadline = time.monotonic() + _LONGEST_PAUSE
    while is_awaited() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


@contextmanager
def _refused(file: Path, shared: bool) -> Iterator[bool]:
    """Whether another holder kept this lock from being taken.

    It is the folder's, since closing any descriptor of the file would drop SQLite's own locks.
    """
    folder, refused = None, False
    try:
        if sys.platform != "win32":
            folder = os.open(file.parent, os.O_RDONLY)
            fcntl.flock(folder, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:  # where folders cannot be locked, writers only wait longer
        refused = isinstance(error, BlockingIOError)
    try:
        yield refused
    finally:
        if folder is not None:
            os.close(folder)
