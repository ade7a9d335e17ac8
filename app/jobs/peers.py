"""Tells which of the other workers have died."""

import os
import socket
import time
from datetime import datetime

from sqlalchemy import select

from app.storage.database import Database
from app.storage.tables import workers

_DEAD_SECONDS = 12  # of silence


class Peers:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._beats: dict[str, tuple[datetime, float]] = {}  # the last, and when it was first read

    def living(self) -> set[str]:
        """The rows of the rest are deleted."""
        with self._database.read() as connection:
            beats = {row.id: row.seen_at for row in connection.execute(select(workers))}
        # Silence is timed on this machine's clock, because the peers' clocks may differ.
        now = time.monotonic()
        self._beats = {
            peer: known if (known := self._beats.get(peer)) and known[0] == beat else (beat, now)
            for peer, beat in beats.items()
        }
        silent = {peer for peer, (_, at) in self._beats.items() if now - at > _DEAD_SECONDS}
        if dead := silent | set(filter(_has_ended_here, beats)):
            with self._database.transaction() as connection:
                connection.execute(workers.delete().where(workers.c.id.in_(dead)))
        return beats.keys() - dead


def _has_ended_here(worker: str) -> bool:
    """A worker on this machine need not be waited for. If this errs, a job merely runs twice."""
    host, pid, _ = worker.rsplit("/", 2)
    try:
        if host == socket.gethostname() and os.name == "posix":
            os.kill(int(pid), 0)  # sends nothing
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
