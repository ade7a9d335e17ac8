"""Regret against the best set in hindsight, which knows the claimer and μ."""

import numpy as np

from ml.arrays import Bools, Floats, Ints, largest


def regret(
    costs: Floats, pool: Bools, k: int, claimers: Ints, hits: Floats, paid: Floats, worth: float = 1
) -> tuple[Floats, Floats]:
    """Each rescue's (known, unknown) parts: the paper's optimization and bandit regret.

    `costs` is μ, or an estimate of it; `claimers` is negative where nobody claimed; `paid` is μᵀw
    of the set that was chosen. Either part can be negative.
    """
    cheapest = np.flatnonzero(pool)[largest(-costs[pool], k)]
    if not len(cheapest):
        return np.zeros(len(claimers)), paid
    gains = np.minimum(costs[cheapest], 0)
    without = gains.sum() if gains[0] < 0 else costs[cheapest[0]]  # at least one is notified
    # Adding the claimer to the cheapest set pushes out its last member, if the set is full.
    displaced = np.full(len(costs), gains[-1] if len(cheapest) == k else 0.0)
    displaced[cheapest] = gains
    within = (gains.sum() - displaced + costs)[np.maximum(claimers, 0)]
    taken = (claimers >= 0) & (within - worth <= without)
    return worth * (taken.astype(float) - hits), paid - np.where(taken, within, without)
