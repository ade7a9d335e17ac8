"""Everything that a process derives from the record. None of it is more than a cache."""

import logging
from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, select

from app import clock
from app.errors import GleanerError
from app.limits import MOST_WAVES
from app.record import ledger, lessons, models, plans, rankings, stories, volunteers
from app.record.appending import Folded
from app.record.ledger import Ledger
from app.settings import Settings
from app.state.agenda import Agenda
from app.state.bookings import Bookings
from app.state.daily_counts import DailyCounts
from app.state.directory import Directory
from app.state.finder import Finder
from app.state.summaries import Summaries
from app.state.trial import TrialDays
from app.storage import tables
from app.storage.database import Database
from ml.arrays import Bools
from ml.attention.model import Attention
from ml.attention.notices import Notices
from ml.caps.planning import Plan
from ml.claims.forecast import ClaimModel
from ml.claims.network import SoftmaxEnsemble
from ml.costs.ball import ConfidenceBall
from ml.costs.noise import Noise
from ml.history import History
from ml.records import Outcome, Rescue
from ml.weather import Weather

WAVE_KEYS = MOST_WAVES + 1  # the ball's key for a wave is rescue × this + wave
_log = logging.getLogger("gleaner")


class State:
    """As of one revision."""

    def __init__(self, settings: Settings, for_a_job: bool = False) -> None:
        self._settings = settings
        self.ledger = Ledger()
        self.directory = Directory(settings.max_per_day)
        self.history, self.weather = History(notices=Notices()), Weather()
        self.ball, self.summaries, self.finder = ConfidenceBall(), Summaries(), Finder()
        self.daily_counts, self.bookings = DailyCounts(settings.timezone), Bookings()
        self.agenda = Agenda()
        self.trial = TrialDays(settings.timezone)
        self.model: ClaimModel | None = None
        self.model_fault: str | None = None
        self.plan: Plan | None = None
        # Only a job keeps these, and it reads the record once.
        self._for_a_job = for_a_job
        self.rescues: list[Rescue] = []
        self.outcomes: list[Outcome] = []
        self._waves_in_ball: dict[int, tuple[int, ...]] = {}  # by rescue

    @property
    def revision(self) -> int:
        return self.ledger.revision

    def rested(self, at: float) -> Bools:
        """Who has been asked enough lately to have lost half their attention."""
        size = len(self.directory)
        if not isinstance(self.model, SoftmaxEnsemble):
            return np.zeros(size, bool)
        attention, loads = (
            Attention.of(self.model.attention.tolist()),
            self.history.notices.loads(at, size),
        )
        return attention.paid(loads) < attention.paid(0 * loads) / 2

    def catch_up(self, connection: Connection, stored: Ledger) -> None:
        old = self.ledger
        if stored.weather_revision != old.weather_revision:
            self.weather = Weather(
                (clock.day_number(row.day), row.lat, row.lon, row.precipitation_mm)
                for row in connection.execute(select(tables.weather))
            )
        if stored.roster_revision != old.roster_revision:
            changed = volunteers.changed_since(connection, old.revision)
            self.directory.update(changed, volunteers.all_aliases(connection))
        for touched, withdrawn in stories.changed_since(connection, old.revision):
            for number in withdrawn:
                self._withdraw(number)
            self.absorb(map(Folded.of, touched))
        if stored.roster_revision != old.roster_revision:  # as it does at a merge or an erasure
            for number, ranked in rankings.changed_since(connection, old.revision):
                self.summaries.rank(number, ranked)
        if stored.model_version != old.model_version:
            self._load_model(connection, stored.model_version)
        if stored.snapshot_id not in (None, old.snapshot_id):
            snapshots = tables.ball_snapshots.c
            noise = select(snapshots.noise).where(snapshots.id == stored.snapshot_id)
            self.ball.adopt(Noise(**connection.execute(noise).scalar_one()))
        if stored.plan_id != old.plan_id:
            self.plan = plans.load(connection)
        self.ledger = stored

    def absorb(self, rescues: Iterable[Folded]) -> None:
        """Each replaces all that was derived from that rescue before."""
        outcomes = []
        for folded in rescues:
            number, standing = folded.story.number, folded.standing
            rescue = lessons.rescue_of(standing.details, self._settings.timezone, self.weather)
            self._forget_outcomes(number)
            sent = lessons.sendings(folded.story, standing)
            self.history.notices.put(number, rescue, sent, standing.outcome == "unclaimed")
            outcomes += lessons.outcomes(folded.story, standing, rescue, sent)
            evidence = dict(lessons.evidence(standing, self._settings.prices))
            self._forget_evidence(number, kept=tuple(evidence))
            for wave, found in evidence.items():
                self.ball.record(number * WAVE_KEYS + wave, found)
            self.daily_counts.put(number, standing.reach)
            self.bookings.put(number, standing)
            self.agenda.put(number, standing.details)
            self.trial.put(folded.story, standing)
            self.summaries.put(folded.story, standing, rescue)
            self.finder.put(number, folded.story.rescue_id, rescue)
            if self._for_a_job and not standing.misdated:
                self.rescues.append(rescue)
        self.history.extend(outcomes)
        if self._for_a_job:
            self.outcomes += outcomes

    def _withdraw(self, number: int) -> None:
        self._forget_outcomes(number)
        self._forget_evidence(number, kept=())
        self.history.notices.discard(number)
        self.daily_counts.put(number, ())
        self.bookings.put(number, None)
        self.trial.withdraw(number)
        self.summaries.withdraw(number)
        self.finder.withdraw(number)

    def _forget_outcomes(self, number: int) -> None:
        while self.history.discard(number):
            number += lessons.CLAIMER_KEYS

    def _forget_evidence(self, number: int, kept: tuple[int, ...]) -> None:
        for wave in self._waves_in_ball.pop(number, ()):
            if wave not in kept:
                self.ball.record(number * WAVE_KEYS + wave, None)
        if kept:
            self._waves_in_ball[number] = kept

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
        state.catch_up(connection, ledger.read(connection))
    return state
