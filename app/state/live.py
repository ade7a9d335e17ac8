"""Keeps this process's state current, so that a write counts at the next request on any replica."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from app.errors import Unavailable
from app.record import ledger
from app.record.appending import Folded
from app.settings import Settings
from app.state.state import State
from app.storage.database import LOCK_SECONDS, OUTAGES, Database

_POLL_SECONDS = 0.5
_BREATH_SECONDS = 0.002  # between steps, for a waiting request to take the lock
_log = logging.getLogger("gleaner")


class _Lock:
    """Re-entrant. Nobody waits for it without end, whatever its holder is waiting for."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self.acquire, self.release = self._lock.acquire, self._lock.release

    def __enter__(self) -> None:
        if not self.acquire(timeout=LOCK_SECONDS + 5):
            raise Unavailable("Gleaner is busy, or its database is slow. Retry.", retry_after=5)

    def __exit__(self, *_: object) -> None:
        self.release()


class LiveState:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._state = State(settings)
        self._own: deque[tuple[int, tuple[Folded, ...]]] = deque(maxlen=100)
        self._follower: threading.Thread | None = None
        self._stopping = threading.Event()
        self.lock = _Lock()  # take it before a write transaction, never inside one

    @contextmanager
    def current(self) -> Iterator[tuple[State, Connection]]:
        """The state with every write so far, and a snapshot of the database to go with it."""
        owed: tuple[State, int] | None = None  # the steps that were waiting at the first look
        while True:
            with self.for_deciding() as (state, connection):
                if owed is None or owed[0] is not state:
                    owed = state, state.later.done + len(state.later)
                if state.later.done >= owed[1]:
                    yield state, connection
                    return
                state.later.step(connection)
            time.sleep(_BREATH_SECONDS)

    @contextmanager
    def for_deciding(self) -> Iterator[tuple[State, Connection]]:
        """Like `current`, but it does not wait for the older rescues of a large import."""
        with self.lock, self._database.read() as connection:
            yield self.caught_up(connection), connection

    def caught_up(self, connection: Connection, uncommitted: int = 0) -> State:
        """Call under `lock`. A write that has changed nothing yet passes `uncommitted=1`."""
        state = self._with_backlogs(connection, uncommitted)
        state.urgent.clear(connection)
        if self._follower is None:
            state.later.clear(connection)
        # A change can end without moving the revision.
        state.is_staging = state.is_staging and ledger.is_staging(connection)
        state.answers.patient = state.is_staging or bool(state.later)
        return state

    def follow(self, revision: int, *rescues: Folded) -> None:
        """Notes this process's write, of these rescues and no more, to save reading it back."""
        self._own.append((revision, rescues))

    def prepare(self) -> None:
        """Catches up, solves the ball and sorts the asks now, so that no rescue waits for that."""
        if self.lock.acquire(blocking=False):  # this only saves time, so it does not wait its turn
            try:
                with suppress(*OUTAGES, Unavailable), self.for_deciding() as (state, _):
                    state.ball.belief(len(state.directory))
                    state.history.notices.prepare()
                    with suppress(Exception):  # the next rescue reports it, and goes without
                        state.answers.prepare(state.directory.roster)
            finally:
                self.lock.release()

    def start_following(self) -> None:
        """From now on a thread takes in others' writes, and the backlog, between requests."""
        self._follower = threading.Thread(target=self._keep_up, name="follower", daemon=True)
        self._follower.start()

    def stop_following(self) -> None:
        self._stopping.set()
        if self._follower is not None:
            self._follower.join(1)

    def _with_backlogs(self, connection: Connection, uncommitted: int = 0) -> State:
        stored, state = ledger.read(connection), self._state
        stored = stored._replace(revision=stored.revision - uncommitted)
        if stored.revision < state.revision or (stored.restored_revision or -1) > state.revision:
            state = self._state = State(self._settings)
        while self._own:
            revision, rescues = self._own.popleft()
            if state.revision + 1 == revision <= stored.revision:
                state.absorb(rescues)
                state.ledger = state.ledger._replace(revision=revision)
        if stored.revision != state.revision:
            # Catching up is idempotent, so a failure part-way is made good by the next call.
            state.catch_up(connection, stored)
        return state

    def _keep_up(self) -> None:
        behind = False
        while not self._stopping.wait(_BREATH_SECONDS if behind else _POLL_SECONDS):
            try:
                behind = self._take_a_step()
            except (*OUTAGES, Unavailable):  # requests and /readyz report these
                behind = False
            except Exception:
                behind = False
                _log.exception("catching up failed")

    def _take_a_step(self) -> bool:
        """Returns whether there is more to do."""
        if not (self._state.urgent or self._state.later):
            with self._database.read() as connection:  # not under the lock, in case this hangs
                if ledger.read(connection).revision == self._state.revision:
                    return False
        with self.lock, self._database.read() as connection:
            state = self._with_backlogs(connection)
            if backlog := state.urgent or state.later:
                backlog.step(connection)
        if state.urgent or state.later:
            return True
        self.prepare()
        return False
