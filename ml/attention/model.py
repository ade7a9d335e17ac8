"""The effect of a notification, as a few learned numbers.

Each volunteer offers to drive at a rate of willingness × (1 + extra), where the 1 is browsing and

    extra = most × sigmoid(level − slopes · log1p(load)),  if they were notified.

The first to offer claims. With Λ the sum of the rates, nobody does with probability
(1 + Λ/α)^−α: α is large where rescues that look alike are alike, and 1 gives a softmax.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import expit, ndtr

from ml.arrays import Floats
from ml.attention.notices import LOAD_DAYS

_Rate = TypeVar("_Rate", float, Floats)
_EDGES = np.append(0, np.geomspace(0.02, 28, 13))  # days ahead, over which tiredness is summed
_AHEAD = (_EDGES[1:] + _EDGES[:-1]) / 2
_FADED = np.exp(-_AHEAD[:, None] / LOAD_DAYS)


@dataclass(frozen=True)
class Delay:
    """From a notification to its answer: log-normal. The defaults are the prior."""

    median: float = 600.0  # seconds
    spread: float = 1.2  # of the logarithm

    def answered(self, seconds: Floats) -> Floats:
        """The share of those who will answer who have done so by then."""
        return ndtr(np.log(np.maximum(seconds, 1e-3) / self.median) / self.spread)

    def within(self, deviations: float) -> float:
        return self.median * math.exp(deviations * self.spread)


@dataclass(frozen=True)
class Attention:
    most: float = 0.0  # the extra for someone fully rested, as a multiple of their browsing
    level: float = 0.0
    slopes: tuple[float, ...] = (0.0,) * len(LOAD_DAYS)  # all 0 where nobody tires
    sharpness: float = 1.0  # α
    nobody_shift: float = 0.0  # corrects the network's log-odds that nobody claims
    nobody_scale: float = 1.0
    matters: bool = False  # there is evidence that notifying gets rescues claimed
    delay: Delay = Delay()

    @property
    def tires(self) -> bool:
        return any(self.slopes)

    def paid(self, loads: Floats) -> Floats:
        """Attention under `loads` (…, len(LOAD_DAYS)), from 0 to 1."""
        return expit(self.level - np.log1p(loads) @ np.array(self.slopes))

    def days_lost(self, loads: Floats, asked_a_day: Floats) -> Floats:
        """The share of their attention that one more notification takes, summed over the days.

        They are taken to go on being asked as often as they lately were.
        """
        usual = asked_a_day[:, None, None] * LOAD_DAYS * (1 - _FADED)
        later = loads[:, None] * _FADED + usual
        kept = self.paid(later + _FADED) / np.maximum(self.paid(later), 1e-300)
        return (1 - kept) @ np.diff(_EDGES)

    def numbers(self) -> list[float]:
        """As a model stores them: append, never reorder."""
        own = (self.most, self.level, self.sharpness, self.nobody_shift, self.nobody_scale)
        return [*own, self.matters, self.delay.median, self.delay.spread, *self.slopes]

    @classmethod
    def of(cls, numbers: list[float]) -> "Attention":
        most, level, sharpness, shift, scale, matters, median, spread, *slopes = numbers
        delay = Delay(median, spread)
        return cls(most, level, tuple(slopes), sharpness, shift, scale, bool(matters), delay)


def no_offer(rate: _Rate, sharpness: float) -> _Rate:
    return (1 + rate / sharpness) ** -sharpness
