"""Two worlds of unmodelled cost, in which μ is known."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ml.arrays import Floats, Ints
from ml.costs.ball import Evidence

COMPLAINT = 0.5
_TOTAL_SD = 0.01
Kind = Literal["none", "totals", "complaints", "summed"]


def complaint_rates(volunteers: int, rng: np.random.Generator) -> Floats:
    """A fifth complain of 10–40% of their notifications, and the rest of up to 1%."""
    touchy = rng.permutation(volunteers) < volunteers / 5
    return np.where(touchy, rng.uniform(0.1, 0.4, volunteers), rng.uniform(0, 0.01, volunteers))


@dataclass(frozen=True)
class CostWorld:
    """
    totals: the paper's world. μ is uniform about 0 with norm 0.5, and one noisy sum is reported.
    complaints: each complaint is reported with its volunteer.
    summed: the same complaints, reported as one sum.
    none: nothing is ever reported.
    """

    kind: Kind
    costs: Floats  # μ
    rng: np.random.Generator

    @classmethod
    def drawn(cls, kind: Kind, volunteers: int, seed: int) -> "CostWorld":
        rng = np.random.default_rng(seed)
        if kind == "totals":
            costs = rng.uniform(-1, 1, volunteers)
            return cls(kind, 0.5 * costs / np.linalg.norm(costs), rng)
        return cls(kind, COMPLAINT * complaint_rates(volunteers, rng) * (kind != "none"), rng)

    def report(self, notified: Ints) -> Evidence:
        if self.kind == "totals":
            return Evidence(notified, self.costs[notified].sum() + self.rng.normal(0, _TOTAL_SD))
        complained = notified[self.rng.random(len(notified)) < self.costs[notified] / COMPLAINT]
        if self.kind == "summed":
            return Evidence(notified, COMPLAINT * len(complained))
        return Evidence(notified, None, dict.fromkeys(complained.tolist(), COMPLAINT), settled=True)
