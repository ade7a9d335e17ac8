"""How much each volunteer is asked, from the state in memory. The list and a page share it."""

from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from app.limits import LAST_YEAR
from app.record.volunteers import Volunteer
from app.state.state import State
from ml.intervals import Z

DAYS = 30
INDEFINITELY = date(LAST_YEAR, 12, 1)  # the end of a pause that was given none


def is_paused(volunteer: Volunteer, now: datetime) -> bool:
    return bool(volunteer.resumes_at and volunteer.resumes_at > now) or has_old_pause(volunteer)


def has_old_pause(volunteer: Volunteer) -> bool:
    """Up to format 0009, a pause was stored as an absence with no start that ends in 2099."""
    until = volunteer.paused_until
    return volunteer.paused_from is None and until is not None and until.year >= INDEFINITELY.year


class Load(NamedTuple):
    sent: int
    claims: int
    cost: float
    reach: float  # the 95% margin of the cost
    away: bool  # now, or paused
    over: bool
    never: bool
    costly: bool
    rested: bool
    silent: bool


class Loads:
    """Arrays by volunteer number. Counts are for the latest DAYS days."""

    def __init__(self, state: State, now: datetime) -> None:
        summaries, directory, size = state.summaries, state.directory, len(state.directory)
        latest = summaries.latest(now.timestamp())
        self.rescues = np.flatnonzero(summaries.since(latest, DAYS))
        self.sent = sent = summaries.sent.counts_among(self.rescues, size)
        self.claims = summaries.claimers.counts_among(self.rescues, size)
        belief = state.ball.belief(size)
        self.cost, self._reach = belief.mean, Z * np.sqrt(belief.variance)
        self._paused = directory.paused(now.timestamp())
        self.usual = float(sent[sent > 0].mean()) if sent.any() else 0.0  # among those asked
        resting = self._paused | directory.stopped
        silent, tired = state.answers.listening(directory.roster, now.timestamp())
        self.groups = {
            "over": (sent >= max(15, 1.5 * self.usual)) & (self.claims < sent / 10),
            "never": directory.roster.active & ~resting & (summaries.sent.counts(size) == 0),
            "costly": belief.mean - self._reach > 0,
            "resting": resting,
            "held": directory.held,
            "rested": tired & directory.roster.active & ~resting,
            "silent": silent & directory.roster.active & ~resting,
        }

    def of(self, number: int) -> Load:
        flags = (self.groups[name] for name in ("over", "never", "costly", "rested", "silent"))
        columns = (self.sent, self.claims, self.cost, self._reach, self._paused, *flags)
        return Load(*(column[number].item() for column in columns))
