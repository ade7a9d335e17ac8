"""What a claim model says about one rescue, and the model that needs no training."""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ml.arrays import NO_ONE, Floats, Ints
from ml.claims.features import features
from ml.history import History
from ml.records import UNCLAIMED, Outcome, Rescue
from ml.roster import Roster

STRANGERS = 0.005  # starting weight of claimers who are not in the pool


@dataclass(frozen=True, slots=True)
class Forecast:
    """Relative odds of each way the rescue can end."""

    weights: Floats  # (roster,) that this volunteer claims without a notification
    nobody: float
    strangers: float = 0.0
    lift: float = 1.0  # what a notification multiplies a volunteer's weight by
    exclusive: bool = True  # False: the weights are separate probabilities, as in the paper
    described: Ints = field(default_factory=lambda: NO_ONE)  # whom `facts` speak of, ascending
    facts: dict[str, Floats] = field(default_factory=dict)

    def without(self, passed: Ints) -> "Forecast":
        """The forecast once it is known that these volunteers did not claim."""
        weights = self.weights.copy()
        weights[passed] = 0
        return replace(self, weights=weights)

    def chances(self, notified: Ints) -> Floats:
        """Each volunteer's chance of claiming if notified, where `notified` are the ones asked."""
        if not self.exclusive:
            return self.weights
        return self.weights * (self.lift / self._total(notified))

    def hit(self, notified: Ints) -> float:
        """The chance that one of `notified` claims."""
        return min(1.0, float(self.weights[notified].sum() * self.lift / self._total(notified)))

    def unclaimed(self, notified: Ints) -> float:
        return self.nobody / self._total(notified)

    def surprise(self, outcome: Outcome) -> float:
        """Log loss, in nats, on what happened."""
        notified = NO_ONE if outcome.notified is None else outcome.notified
        weight = self.nobody
        if outcome.claimer != UNCLAIMED:
            weight = self.weights[outcome.claimer] or self.strangers
            weight *= self.lift if outcome.claimer in notified else 1
        return -math.log(max(weight / self._total(notified), 1e-9))

    def _total(self, notified: Ints) -> float:
        raised = (self.lift - 1) * self.weights[notified].sum()
        return max(float(self.weights.sum() + raised + self.nobody + self.strangers), 1e-300)


class ClaimModel(Protocol):
    def forecast(self, history: History, roster: Roster, rescue: Rescue) -> Forecast: ...


class RulesOfThumb:
    """The rough weights as they are: the answer before any training, or when a model is damaged."""

    def forecast(self, history: History, roster: Roster, rescue: Rescue) -> Forecast:
        seen = features(history, roster, rescue)
        nobody = float(np.exp(seen.context[0]))
        return Forecast(seen.rough, nobody, STRANGERS, described=seen.volunteers, facts=seen.facts)
