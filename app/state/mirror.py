"""The record, mirrored in memory. A process catches up before it decides, so that feedback counts
at the next request on every replica. Nothing here is more than a cache of the database.
"""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, select

from app import clock
from app.errors import GleanerError
from app.learning import models, plans
from app.limits import MOST_WAVES
from app.rescues import waves
from app.rescues.rows import outcome_of, rescue_of
from app.settings import Settings
from app.state.finder import Finder
from app.state.people import People
from app.state.scorebook import Scorebook
from app.storage import tables
from app.storage.database import OUTAGES, Database
from ml.arrays import NO_ONE, Ints
from ml.caps.planning import Plan
from ml.claims.forecast import ClaimModel
from ml.costs.ball import ConfidenceBall
from ml.costs.noise import Noise
from ml.history import History
from ml.records import Outcome, Place, Rescue
from ml.weather import Weather

_LEDGER = select(tables.ledger)
_VOLUNTEERS = select(tables.volunteers).where(tables.volunteers.c.revision > bindparam("seen"))
_RESCUES = select(tables.rescues).where(tables.rescues.c.revision > bindparam("seen"))
WAVE_KEYS = MOST_WAVES + 1  # the ball's key for a wave is rescue × this + wave
_log = logging.getLogger("gleaner")


class State:
    """Everything derived from the record, as of one revision."""

    def __init__(self, settings: Settings, for_a_job: bool = False) -> None:
        self._settings = settings
        self.ledger: Any = None
        self.people = People(settings.max_per_day)
        self.history, self.weather = History(), Weather()
        self.ball, self.scorebook, self.finder = ConfidenceBall(), Scorebook(), Finder()
        self.model: ClaimModel | None = None
        self.model_fault: str | None = None
        self.plan: Plan | None = None
        # Only a job keeps these, and it reads the record once.
        self._for_a_job = for_a_job
        self.rescues: list[Rescue] = []
        self.outcomes: list[Outcome] = []
        self._places: dict[tuple[str, str], tuple[float, int, Place]] = {}
        self._days: dict[int, dict[int, Ints]] = defaultdict(dict)

    @property
    def revision(self) -> int:
        return -1 if self.ledger is None else self.ledger.revision

    def catch_up(self, connection: Connection, ledger: Any) -> None:
        old, seen = self.ledger, {"seen": self.revision}

        def changed(pointer: str) -> bool:
            return old is None or getattr(old, pointer) != getattr(ledger, pointer)

        if changed("weather_revision"):
            self.weather = Weather(
                (clock.day_number(row.day), row.lat, row.lon, row.precipitation_mm)
                for row in connection.execute(select(tables.weather))
            )
        if changed("roster_revision"):
            for row in connection.execute(_VOLUNTEERS, seen):
                self.people.put(row)
        for rows in connection.execute(_RESCUES, seen).partitions(5_000):
            self._absorb(rows)
        if changed("model_version"):
            self._load_model(connection, ledger.model_version)
        if changed("snapshot_id") and ledger.snapshot_id is not None:
            snapshots = tables.ball_snapshots.c
            noise = select(snapshots.noise).where(snapshots.id == ledger.snapshot_id)
            self.ball.adopt(Noise(**connection.execute(noise).scalar_one()))
        if changed("plan_id"):
            self.plan = plans.load(connection)
        self.ledger = ledger

    def locate(self, role: str, place: Place) -> Place:
        """Gives a place named only by id the coordinates that it last had."""
        if place.lat is None and (known := self._places.get((role, place.id or ""))):
            return known[2]
        return place

    def located(self, role: str) -> list[str]:
        """The ids of the donors, or recipients, whose coordinates are known."""
        return sorted(name for kind, name in self._places if kind == role)

    def notified_on(self, day: int) -> Ints:
        """Each volunteer's notifications on that local day."""
        sent = np.concatenate([NO_ONE, *self._days.get(day, {}).values()])
        return np.bincount(sent, minlength=len(self.people))

    def _absorb(self, rows: Sequence[Any]) -> None:
        zone, prices, outcomes = self._settings.timezone, self._settings.prices, []
        for row in rows:
            rescue = rescue_of(row, zone, self.weather)
            if self._for_a_job:
                self.rescues.append(rescue)
            self.scorebook.put(row, rescue)
            self.finder.put(row.number, row.rescue_id, rescue)
            for role, place in (("donor", rescue.donor), ("recipient", rescue.recipient)):
                if place.id is not None and (place.lat or place.lon):  # 0,0 is a failed look-up
                    known = self._places.get((role, place.id))
                    if known is None or known[:2] <= (rescue.at, row.number):
                        self._places[role, place.id] = rescue.at, row.number, place
            if outcome := outcome_of(row, rescue):
                outcomes.append(outcome)
            else:
                self.history.discard(row.number)
            if row.waves:
                base, settled = row.number * WAVE_KEYS, row.outcome is not None
                for wave, evidence in waves.evidence(row.waves, row.reactions, settled, prices):
                    self.ball.record(base + wave, evidence)
                for entry in row.waves:
                    sent = np.array(waves.counted(entry), np.int32)
                    self._days[clock.local_day(entry["at"], zone)][base + entry["wave"]] = sent
        self.history.extend(outcomes)
        if self._for_a_job:
            self.outcomes += outcomes

    def _load_model(self, connection: Connection, version: int | None) -> None:
        self.model = self.model_fault = None
        try:
            self.model = None if version is None else models.load(connection, version)
        except GleanerError as error:
            self.model_fault = str(error)
            _log.error("the live model is damaged", extra={"version": version})


def rebuild(settings: Settings, database: Database) -> State:
    """A state made afresh from the record, with the outcomes that training needs."""
    state = State(settings, for_a_job=True)
    with database.read() as connection:
        state.catch_up(connection, connection.execute(_LEDGER).one())
    return state


class Mirror:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._state = State(settings)
        self.lock = threading.RLock()  # take it before a write transaction, never inside one

    @contextmanager
    def current(self) -> Iterator[tuple[State, Connection]]:
        """The state, and a snapshot of the database that agrees with it."""
        with self.lock, self._database.read() as connection:
            yield self.caught_up(connection), connection

    def prepare(self) -> None:
        """Unless the state is in use, catches up and solves the ball ahead of the next rescue."""
        if self.lock.acquire(blocking=False):
            try:
                with suppress(*OUTAGES), self.current() as (state, _):
                    state.ball.belief(len(state.people))
            finally:
                self.lock.release()

    def caught_up(self, connection: Connection, uncommitted: int = 0) -> State:
        """Call under `lock`. A write that has changed nothing yet passes `uncommitted=1`."""
        ledger, state = connection.execute(_LEDGER).one(), self._state
        revision = ledger.revision - uncommitted
        if revision == state.revision:
            return state
        if state.ledger is not None and (
            revision < state.revision or ledger.weather_revision != state.ledger.weather_revision
        ):
            state = self._state = State(self._settings)
        # Catching up is idempotent, so a failure part-way is made good by the next call.
        state.catch_up(connection, SimpleNamespace(**{**ledger._asdict(), "revision": revision}))
        return state
