"""Everything that a process derives from the record. None of it is more than a cache."""

import logging
from collections import Counter
from collections.abc import Iterable
from datetime import timedelta

import numpy as np
from sqlalchemy import Connection, select

from app import clock
from app.errors import GleanerError
from app.record import ledger, ml_inputs, models, plans, rankings, stories, volunteers, weather
from app.record.appending import Folded
from app.record.ledger import Ledger
from app.settings import Settings
from app.state import archive
from app.state.backlog import Backlog
from app.state.directory import Directory
from app.state.overview import Overview
from app.state.recent import Recent
from app.storage import tables
from app.storage.database import Database
from ml.arrays import Floats
from ml.caps.planning import Plan
from ml.claims.forecast import ClaimModel
from ml.costs.noise import Noise
from ml.records import Outcome, Rescue
from ml.weather import Weather

_FEW = 200  # changed rescues, which a request catches up with whatever they are
_CURRENT = timedelta(days=60)  # a rescue this new may use a slot under a cap, or book a driver
_log = logging.getLogger("gleaner")


class State:
    """As of one revision, once both backlogs are empty."""

    def __init__(self, settings: Settings, for_a_job: bool = False) -> None:
        self._zone = settings.timezone
        self.ledger = Ledger()
        self.directory, self.weather = Directory(settings.max_per_day, self._zone), Weather()
        self._recent = recent = Recent(settings, for_a_job)
        self.history, self.ball, self.answers = recent.history, recent.ball, recent.answers
        self.promises = recent.promises
        self.daily_counts, self.bookings = recent.daily_counts, recent.bookings
        self._use(Overview(self._zone))
        self.model: ClaimModel | None = None
        self.model_fault: str | None = None
        self.plan: Plan | None = None
        self.is_staging = False  # a large change was part of the way through
        # No decision is made before `urgent` is done. `later` can change only a forecast or a page.
        self.urgent, self.later = Backlog(), Backlog()

    @property
    def revision(self) -> int:
        return self.ledger.revision

    @property
    def rescues(self) -> list[Rescue]:
        """Those after the horizon. Only a job's state has these, and `outcomes`."""
        return [rescue for rescue, _ in self._recent.for_training.values()]

    @property
    def outcomes(self) -> list[Outcome]:
        return [outcome for _, own in self._recent.for_training.values() for outcome in own]

    def catch_up(self, connection: Connection, stored: Ledger) -> None:
        """Takes in the roster, weather and model, and adds the rescues to the backlogs."""
        old, self.is_staging = self.ledger, ledger.is_staging(connection)
        if stored.roster_revision != old.roster_revision:
            self.directory.update(volunteers.changed_since(connection, old.revision))
        if stored.weather_revision != old.weather_revision:
            days = self.weather.replace_days(weather.days_changed_since(connection, old.revision))
            rows = self.history.before(np.inf)
            keys = rows["key"][np.isin(rows["day"], days)]
            self.later.add(self._read, keys[keys < ml_inputs.CLAIMER_KEYS].tolist())
        if stored.model_version != old.model_version:
            self._load_model(connection, stored.model_version)
        if stored.snapshot_id not in (None, old.snapshot_id):
            snapshots = tables.ball_snapshots.c
            noise = select(snapshots.noise).where(snapshots.id == stored.snapshot_id)
            self.ball.adopt(Noise(**connection.execute(noise).scalar_one()))
        if stored.plan_id != old.plan_id:
            self.plan = plans.load(connection)
        if old.revision < 0:
            self._start(connection, stored)
        else:
            self._note_changes(connection, old, stored)
        self.ledger = stored

    def absorb(self, rescues: Iterable[Folded]) -> None:
        """Each replaces all that was derived from that rescue before."""
        recent, old, horizon = [], [], self.ledger.horizon or 0
        for folded in rescues:
            rescue = ml_inputs.rescue_of(folded.standing.details, self._zone, self.weather)
            self._overview.put(folded, rescue)
            if self._last_moments()[folded.story.number] >= horizon:
                recent.append((folded, rescue))
            else:
                old.append(folded)
        self._recent.put(recent)
        self._forget([folded.story.number for folded in old])
        for folded in old:  # so that caps hold within a replay of days before the horizon
            if any(wave.created_at.timestamp() > horizon for wave in folded.story.waves):
                self.daily_counts.put(folded.story.number, folded.standing.reach)

    def _use(self, overview: Overview) -> None:
        self._overview, self.summaries, self.finder = overview, overview.summaries, overview.finder
        self.agenda, self.trial = overview.agenda, overview.trial

    def _last_moments(self) -> Floats:
        return self.agenda.last_moments(len(self.summaries))

    def _start(self, connection: Connection, stored: Ledger) -> None:
        overview, blocks, unranked = archive.load(connection, self._zone)
        self._use(overview)
        wanted = ~np.isin(np.arange(stories.count(connection)) // archive.BLOCK, list(blocks))
        if blocks:
            seen = stored.archive_revision or -1
            wanted[[change.number for change in stories.changed_since(connection, seen)]] = True
            wanted[: len(self.summaries)] |= self._last_moments() >= (stored.horizon or 0)
            reranked = np.array([*unranked, *rankings.changed_since(connection, seen)], int)
            self.later.add(self._rank, np.unique(reranked[~wanted[reranked]]).tolist(), size=100)
        self.urgent.add(self._read, np.flatnonzero(wanted).tolist(), size=2_000)

    def _note_changes(self, connection: Connection, old: Ledger, stored: Ledger) -> None:
        since, moments = clock.now() - _CURRENT, self._last_moments()
        changes = stories.changed_since(connection, old.revision, since)
        together = Counter(change.revision for change in changes)  # many: an import or a merge
        are_few = len(changes) <= _FEW and not self.is_staging
        urgent, later = list[int](), list[int]()
        for number, revision, is_current in changes:
            is_current = is_current or (
                number < len(moments) and moments[number] > since.timestamp()
            )
            now = are_few or together[revision] == 1 or is_current
            (urgent if now else later).append(number)
        self.urgent.add(self._read, urgent)
        self.later.add(self._read, later)
        if later and max(later) >= len(self.summaries):
            self.summaries.withdraw(max(later))  # until then they are absent, and not out of range
        if stored.roster_revision != old.roster_revision:  # as it does at a merge or an erasure
            self.later.add(self._rank, rankings.changed_since(connection, old.revision), size=100)
        if stored.horizon != old.horizon:
            moments = self._last_moments()
            passed = (moments >= (old.horizon or 0)) & (moments < (stored.horizon or 0))
            self.later.add(self._let_go, np.flatnonzero(passed).tolist(), size=500)

    def _read(self, connection: Connection, numbers: list[int]) -> None:
        found = [Folded.of(story) for story in stories.by_number(connection, numbers)]
        withdrawn = list(set(numbers) - {folded.story.number for folded in found})
        for number in withdrawn:
            self._overview.withdraw(number)
        self._recent.forget(withdrawn)
        self.absorb(found)

    def _rank(self, connection: Connection, numbers: list[int]) -> None:
        for number, ranked in rankings.of(connection, numbers):
            self.summaries.rank(number, ranked)

    def _let_go(self, _: Connection, numbers: list[int]) -> None:
        moments, horizon = self._last_moments(), self.ledger.horizon or 0
        self._forget([number for number in numbers if moments[number] < horizon])

    def _forget(self, numbers: list[int]) -> None:
        """Their claims still count among each volunteer's claims of all time."""
        self._recent.forget(numbers)
        if self.ledger.horizon:
            self.history.set_lifetime_claims(self.summaries.claimers.counts(len(self.directory)))

    def _load_model(self, connection: Connection, version: int | None) -> None:
        self.model = self.model_fault = None
        try:
            self.model = None if version is None else models.load(connection, version)
        except GleanerError as error:
            self.model_fault = str(error)
            _log.error("the live model is damaged", extra={"version": version})


def rebuild(settings: Settings, database: Database) -> State:
    """A state made afresh from the record, with the outcomes that training needs."""
    archive.refresh(settings, database)
    state = State(settings, for_a_job=True)
    with database.read() as connection:
        state.catch_up(connection, ledger.read(connection))
        state.urgent.clear(connection)
    return state
