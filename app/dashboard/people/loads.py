"""How much each volunteer is asked, from the state in memory. The list and a page share it."""

from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from app.limits import LAST_YEAR
from app.state.state import State
from ml.intervals import Z

DAYS = 30
INDEFINITELY = date(LAST_YEAR, 12, 1)  # the end of a pause that was given none


class Load(NamedTuple):
    sent: int
    claims: int
    cost: float
    reach: float  # the 95% margin of the cost
    paused: bool
    over: bool
    never: bool
    costly: bool
    rested: bool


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
        resting = self._paused | directory.opted_out
        self.groups = {
            "over": (sent >= max(15, 1.5 * self.usual)) & (self.claims < sent / 10),
            "never": directory.roster.active & ~resting & (summaries.sent.counts(size) == 0),
            "costly": belief.mean - self._reach > 0,
            "resting": resting,
            "rested": state.rested(latest + 1) & ~resting,
        }

    def of(self, number: int) -> Load:
        flags = (self.groups[name] for name in ("over", "never", "costly", "rested"))
        columns = (self.sent, self.claims, self.cost, self._reach, self._paused, *flags)
        return Load(*(column[number].item() for column in columns))
