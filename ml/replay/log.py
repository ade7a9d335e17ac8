"""A log split in two, and the forecasts that the service would have made along it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ml.arrays import Ints
from ml.claims.forecast import ClaimModel, Forecast, RulesOfThumb
from ml.claims.training import outcomes_until_retraining, train
from ml.history import History
from ml.records import Outcome, Rescue
from ml.roster import Roster


@dataclass(frozen=True)
class Log:
    roster: Roster
    history: list[Outcome]  # known at the start
    stream: list[Outcome]  # replayed, in time order

    def eligible(self, rescue: Rescue) -> Ints:
        return np.flatnonzero(self.roster.present(rescue.at))


class Learning:
    """A claim model that is retrained, and promoted or not, by the service's rules."""

    def __init__(
        self, roster: Roster, past: list[Outcome], kind: str = "ensemble", every: int = 250
    ) -> None:
        self._roster, self._kind, self._every = roster, kind, every
        self.outcomes, self.history = list(past), History(past)
        self.model: ClaimModel | None = None
        self._trained_on, self._until = 0, -math.inf

    def forecast(self, rescue: Rescue) -> Forecast:
        count = len(self.outcomes)
        if count - self._trained_on >= outcomes_until_retraining(self._trained_on, self._every):
            rng, self._trained_on = np.random.default_rng(count), count
            trial = train(self.outcomes, self._roster, rng, self._kind, self.model, self._until)
            if trial.promoted:
                self.model, self._until = trial.model, trial.trained_until
        return (self.model or RulesOfThumb()).forecast(self.history, self._roster, rescue)

    def add(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self.history.extend([outcome])


def forecasts(log: Log, kind: str = "ensemble", every: int = 250) -> Iterator[Forecast]:
    learning = Learning(log.roster, log.history, kind, every)
    for outcome in log.stream:
        yield learning.forecast(outcome.rescue)
        learning.add(outcome)
