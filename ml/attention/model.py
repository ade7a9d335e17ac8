"""The effect of a notification, as a few learned numbers.

Each volunteer offers to drive at a rate of willingness × (1 + extra), where the 1 is browsing and

    extra = most × sigmoid(level − slopes · log1p(load)) × (1 − hush × exp(−days since / recovery))

if they were notified. The sigmoid is wearing down; the last factor is going quiet for a while.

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
_DAYS = LOAD_DAYS[:-1]
_EDGES = np.append(0, np.geomspace(0.02, 28, 13))  # days ahead, over which tiredness is summed
_AHEAD = (_EDGES[1:] + _EDGES[:-1]) / 2
_FADED = np.exp(-_AHEAD[:, None] / _DAYS)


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
    slopes: tuple[float, ...] = (0.0,) * len(_DAYS)  # all 0 where nobody tires
    sharpness: float = 1.0  # α
    nobody_shift: float = 0.0  # corrects the network's log-odds that nobody claims
    nobody_scale: float = 1.0
    matters: bool = False  # there is evidence that notifying gets rescues claimed
    delay: Delay = Delay()
    hush: float = 0.0  # the share of attention that is gone just after a notification
    recovery: float = 1.0  # days

    @property
    def tires(self) -> bool:
        return any(self.slopes) or self.hush > 0

    def paid(self, loads: Floats) -> Floats:
        """Attention under `loads` (…, len(LOAD_DAYS)), from 0 to 1."""
        return self._unworn(loads[..., :-1]) * (
            1 - self.hush * loads[..., -1] ** (1 / self.recovery)
        )

    def _unworn(self, loads: Floats) -> Floats:
        return expit(self.level - np.log1p(loads) @ np.array(self.slopes))

    def days_lost(self, loads: Floats, asked_a_day: Floats) -> Floats:
        """The share of their attention that one more notification takes, summed over the days.

        They are taken to go on being asked as often as they lately were.
        """
        usual = asked_a_day[:, None, None] * _DAYS * (1 - _FADED)
        later = loads[:, None, :-1] * _FADED + usual
        kept = self._unworn(later + _FADED) / np.maximum(self._unworn(later), 1e-300)
        # A quiet spell lasts until it fades, or until the next notification starts another.
        spell = 1 / (asked_a_day + 1 / self.recovery)
        deepened = self.hush * (1 - loads[:, -1] ** (1 / self.recovery))
        return (1 - kept) @ np.diff(_EDGES) + deepened * spell / (
            1 - self.hush * asked_a_day * spell
        )

    def numbers(self) -> list[float]:
        """As a model stores them: append, never reorder."""
        own = (self.most, self.level, self.sharpness, self.nobody_shift, self.nobody_scale)
        timing = (self.delay.median, self.delay.spread, self.hush, self.recovery)
        return [*own, self.matters, *timing, *self.slopes]

    @classmethod
    def of(cls, numbers: list[float]) -> "Attention":
        most, level, sharpness, shift, scale, matters, median, spread, *rest = numbers
        (hush, recovery, *slopes), delay = rest, Delay(median, spread)
        return cls(
            most,
            level,
            tuple(slopes),
            sharpness,
            shift,
            scale,
            bool(matters),
            delay,
            hush,
            recovery,
        )


def no_offer(rate: _Rate, sharpness: float) -> _Rate:
    return (1 + rate / sharpness) ** -sharpness
