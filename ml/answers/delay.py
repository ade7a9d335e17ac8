"""How long an answer takes. Times here are local: Unix seconds with the zone's offset added."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ml.arrays import Bools, Floats
from ml.records import DAY, HOUR

_MORNING, _DAYTIME = 7 * HOUR, 15 * HOUR
_MEDIANS = np.geomspace(60, 8 * HOUR, 36)[:, None, None]
_SPREADS = np.array([0.7, 0.9, 1.1, 1.3, 1.6, 2.0])[:, None]
_NIGHTS = {0.02: 0.0, 0.3: 1.0, 1.0: 2.0}  # each pace, and the doubt about it in nats
_EDGES = np.linspace(math.log(10), math.log(14 * DAY), 60)  # of the bins of log seconds


def is_daytime(local: Floats) -> Bools:
    """From 07:00 to 21:00, which leaves an hour to answer."""
    return (local - _MORNING) % DAY <= _DAYTIME - HOUR


@dataclass(frozen=True)
class Delay:
    """Log-normal, on a clock that runs slowly from 22:00 to 07:00. The defaults are the prior."""

    median: float = 900.0  # seconds
    spread: float = 1.3  # of the logarithm
    night: float = 0.02  # the clock's pace

    def waking(self, local: Floats) -> Floats:
        days, rest = np.divmod(local - _MORNING, DAY)
        return self.night * local + (1 - self.night) * (
            days * _DAYTIME + np.minimum(rest, _DAYTIME)
        )

    def answered(self, seconds: Floats) -> Floats:
        """The share of those who will answer who have done so after these waking seconds."""
        return ndtr(np.log(np.maximum(seconds, 1e-3) / self.median) / self.spread)

    def heard(self, sent: Floats, until: Floats) -> Floats:
        return self.answered(self.waking(until) - self.waking(sent))


def fit_delay(sent: Floats, until: Floats, rates: Floats, yes: Bools) -> Delay:
    """The likeliest on a grid. Each ask was open from `sent` to `until`, when a yes may have come.

    The asks that were cut short are in the likelihood, or quick answers would seem to be the rule.
    """
    prior, found = Delay(), []
    if not yes.any():
        return prior
    doubt = np.log(_MEDIANS / prior.median) ** 2 / 2 + 4 * np.log(_SPREADS / prior.spread) ** 2
    z = (_EDGES - np.log(_MEDIANS)) / _SPREADS  # (medians, spreads, bins)
    for night, unlikely in _NIGHTS.items():
        clock = Delay(night=night)
        logs = np.log(np.maximum(clock.waking(until) - clock.waking(sent), 10))
        bins = np.interp(logs, _EDGES, np.arange(len(_EDGES))).round().astype(int)
        exposed, answers = (np.bincount(bins, each, len(_EDGES)) for each in (rates, yes))
        at_night = np.count_nonzero((until[yes] - _MORNING) % DAY > _DAYTIME)
        fit = (-(z**2) / 2 - np.log(_SPREADS)) @ answers - logs[yes].sum() - doubt[..., 0]
        fit += at_night * math.log(night) - yes.sum() * np.log(ndtr(z) @ exposed + 1e-9) - unlikely
        median, spread = np.unravel_index(fit.argmax(), fit.shape)
        found.append((fit.max(), Delay(_MEDIANS[median].item(), _SPREADS[spread].item(), night)))
    return max(found, key=lambda pair: pair[0])[1]
