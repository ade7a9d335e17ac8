"""Corrects the chance that a rescue is lost, by how the latest such chances turned out.

A plan cannot foresee everything, such as who will be rested by tomorrow. So its log odds get one
shift b, the likeliest under P(lost) = sigmoid(log odds + b) and a normal prior about 0.
"""

from bisect import bisect_left, insort
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

_NEWEST = 200  # rescues
_PRIOR_SD = 0.3
_SURE = 1e-4  # no chance is taken to be nearer to 0 or 1


class Promise(NamedTuple):
    """What a rescue's first wave foresaw, and what happened."""

    is_planned: bool  # plans and single waves go wrong in different ways
    ends_at: float  # it counts only from then: claims are reported sooner than losses
    unclaimed: float  # before any correction
    lost: bool


class Promises:
    def __init__(self) -> None:
        self._by_key: dict[int, Promise] = {}
        self._ordered: list[Promise] = []

    def put(self, key: int, promise: Promise | None) -> None:
        if old := self._by_key.pop(key, None):
            del self._ordered[bisect_left(self._ordered, old)]
        if promise:
            self._by_key[key] = promise
            insort(self._ordered, promise)

    def corrected(self, unclaimed: float, is_planned: bool, now: float) -> float:
        first, last = (bisect_left(self._ordered, (is_planned, at)) for at in (-np.inf, now))
        if first == last:
            return unclaimed
        *_, chances, lost = zip(*self._ordered[max(first, last - _NEWEST) : last], strict=True)
        odds, losses, shift = logit(np.clip(chances, _SURE, 1 - _SURE)), sum(lost), 0.0
        for _ in range(8):  # Newton's method, in short steps
            expected = expit(odds + shift)
            slope = losses - expected.sum() - shift / _PRIOR_SD**2
            step = slope / (expected @ (1 - expected) + _PRIOR_SD**-2)
            shift += min(max(step, -1), 1)
            if abs(step) < 1e-5:  # the next would be about its square
                break
        return float(expit(logit(unclaimed) + shift))
