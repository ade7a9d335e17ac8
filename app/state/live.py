"""Keeps this process's state current, so that a write counts at the next request on any replica."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from app.record import ledger
from app.record.appending import Folded
from app.settings import Settings
from app.state.state import State
from app.storage.database import OUTAGES, Database


class LiveState:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._state = State(settings)
        self._own: deque[tuple[int, Folded]] = deque(maxlen=100)
        self.lock = threading.RLock()  # take it before a write transaction, never inside one

    @contextmanager
    def current(self) -> Iterator[tuple[State, Connection]]:
        """The state, and a snapshot of the database that agrees with it."""
        with self.lock, self._database.read() as connection:
            yield self.caught_up(connection), connection

    def caught_up(self, connection: Connection, uncommitted: int = 0) -> State:
        """Call under `lock`. A write that has changed nothing yet passes `uncommitted=1`."""
        stored, state = ledger.read(connection), self._state
        stored = stored._replace(revision=stored.revision - uncommitted)
        while self._own:
            revision, rescue = self._own.popleft()
            if state.revision + 1 == revision <= stored.revision:
                state.absorb([rescue])
                state.ledger = state.ledger._replace(revision=revision)
        if stored.revision == state.revision:
            return state
        restored = stored.revision < state.revision
        if restored or state.ledger.weather_revision not in (-1, stored.weather_revision):
            state = self._state = State(self._settings)
        # Catching up is idempotent, so a failure part-way is made good by the next call.
        state.catch_up(connection, stored)
        return state

    def follow(self, revision: int, rescue: Folded) -> None:
        """Notes this process's write, of one rescue and nothing else, to save reading it back."""
        self._own.append((revision, rescue))

    def prepare(self) -> None:
        """Catches up and solves the ball now, so that the next rescue need not wait for it."""
        if self.lock.acquire(blocking=False):  # this only saves time, so it does not wait its turn
            try:
                with suppress(*OUTAGES), self.current() as (state, _):
                    state.ball.belief(len(state.directory))
                    state.history.notices.prepare()
            finally:
                self.lock.release()
