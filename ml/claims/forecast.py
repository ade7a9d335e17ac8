"""What a claim model says about one rescue, and the model that needs no training."""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from ml.answers.delay import Delay
from ml.arrays import NO_ONE, Floats, Ints
from ml.claims.features import features
from ml.history import History
from ml.records import UNCLAIMED, Outcome, Rescue
from ml.roster import Roster

_HEDGE, _YOUNG = 0.95, 200  # the largest share, and the outcomes at which it is gone
_DOUBT = 3  # claims; so few do not show that the drivers keep changing
_NEAR_KM = 0.5
STRANGERS = 0.005  # starting weight of claimers who are not in the pool
_Rate = TypeVar("_Rate", float, Floats)


def no_offer(rate: _Rate, sharpness: float) -> _Rate:
    """Where the rate's scale varies between rescues as a Gamma of this shape."""
    return (1 + rate / sharpness) ** -sharpness


@dataclass(frozen=True, slots=True)
class Forecast:
    """Relative odds of each way the rescue can end."""

    weights: Floats  # (roster,) that this volunteer claims without a notification
    nobody: float
    strangers: float = 0.0
    lift: float | Floats = 1.0  # what a notification multiplies each one's weight by
    exclusive: bool = True  # False: the weights are separate probabilities, as in the paper
    described: Ints = field(default_factory=lambda: NO_ONE)  # whom `facts` speak of, ascending
    facts: dict[str, Floats] = field(default_factory=dict)
    # The rest comes from ml.answers.
    sway: float = 0.0  # how far it matters who is asked, from 0 to 1
    sharpness: float = 1.0  # large where rescues that look alike are alike; 1 gives a softmax
    delay: Delay = field(default_factory=Delay)
    tiring: Floats | None = None  # (roster,) the later claims that a notification now would cost
    piling: Floats | None = None  # (roster,) the price of having only just been asked

    def without(self, passed: Ints) -> "Forecast":
        """The forecast once it is known that these volunteers did not claim."""
        weights = self.weights.copy()
        weights[passed] = 0
        return replace(self, weights=weights)

    def chances(self, notified: Ints) -> Floats:
        """Each volunteer's chance of claiming if notified, where `notified` are the ones asked."""
        if not self.exclusive:
            return self.weights
        return self.weights * (self.lift * self._odds(notified)[0])

    def chances_as_sent(self, notified: Ints) -> Floats:
        """Each volunteer's chance of claiming when only `notified` are told."""
        if_notified = self.chances(notified)
        chances = if_notified / self.lift
        chances[notified] = if_notified[notified]
        return chances

    def hit(self, notified: Ints) -> float:
        """The chance that one of `notified` claims."""
        theirs = self.weights[notified].sum() + self.raised(notified).sum()
        return min(1.0, float(theirs * self._odds(notified)[0]))

    def unclaimed(self, notified: Ints) -> float:
        return self._odds(notified)[1]

    def raised(self, who: Ints) -> Floats:
        """What a notification adds to the weight of each of `who`."""
        lift = self.lift[who] if isinstance(self.lift, np.ndarray) else self.lift
        return self.weights[who] * (lift - 1)

    def surprise(self, outcome: Outcome) -> float:
        """Log loss, in nats, on what happened."""
        notified = NO_ONE if outcome.notified is None else outcome.notified
        each, chance = self._odds(notified)
        if outcome.claimer != UNCLAIMED:
            raised = self.raised(notified[notified == outcome.claimer]).sum()
            chance = each * ((self.weights[outcome.claimer] + raised) or self.strangers)
        return -math.log(max(chance, 1e-9))

    def _odds(self, notified: Ints) -> tuple[float, float]:
        """The chance of claiming that a weight of 1 stands for, and the chance that nobody does."""
        total = float(self.weights.sum() + self.raised(notified).sum() + self.strangers)
        nobody = no_offer(total / max(self.nobody, 1e-300), self.sharpness)
        return (1 - nobody) / max(total, 1e-300), nobody


class ClaimModel(Protocol):
    def forecast(self, history: History, roster: Roster, rescue: Rescue) -> Forecast: ...


def hedged(weights: Floats, history: History, roster: Roster, rescue: Rescue) -> Floats:
    """On a young log, a share of the weight goes by distance alone: a few claims say little.

    The share follows how many claims were the only one of that person from that donor. That is
    Good and Turing's estimate of the chance that the next is new too.
    """
    past = history.before(rescue.at, _YOUNG)
    if len(past["key"]) == _YOUNG:
        return weights
    claims = np.stack([past["claimer_bin"], past["donor"]])[:, past["claimer_bin"] > 0]
    lone = int((np.unique(claims, axis=1, return_counts=True)[1] == 1).sum())
    share = _HEDGE * (1 - len(past["key"]) / _YOUNG) * max(lone - _DOUBT, 0) / (claims.shape[1] + 1)
    near = (weights > 0) / (1 + roster.distances(rescue.donor.point) / _NEAR_KM) ** 2
    if not (is_placed := near > 0).any():
        return weights
    by_distance = near * weights[is_placed].sum() / near[is_placed].sum()
    return np.where(is_placed, (1 - share) * weights + share * by_distance, weights)


class RulesOfThumb:
    """The rough weights: the answer before any training, or when a model is damaged."""

    def forecast(self, history: History, roster: Roster, rescue: Rescue) -> Forecast:
        seen = features(history, roster, rescue)
        nobody = float(np.exp(seen.context[0]))
        weights = hedged(seen.rough, history, roster, rescue)
        return Forecast(weights, nobody, STRANGERS, described=seen.volunteers, facts=seen.facts)
