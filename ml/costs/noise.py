"""The ball's prior and noise levels, estimated from the evidence: a service is never told them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ml.arrays import Floats, Ints

PRIOR_SD = 0.05  # the scale of real costs, where a claim is worth 1
_LEAST_PRIOR_SD = 0.01  # so that the never-notified keep some pull when no cost is ever seen
_LEAST_REACTION_SD = 0.02
_LEVEL_SD = 0.03  # prior spread of the cost that all volunteers share


@dataclass(frozen=True, slots=True)
class Noise:
    """Each μᵢ ~ N(prior_mean, prior_sd²), and each observation is off by N(0, sd²)."""

    prior_mean: float = 0.0
    prior_sd: float = PRIOR_SD
    sd: float = 0.05
    observations: int = 0  # how many there were when this was fitted


@dataclass(frozen=True, slots=True)
class Total:
    """One cost for a whole notified set."""

    order: int
    notified: tuple[int, ...]
    cost: float


def design(totals: Sequence[Total]) -> tuple[Ints, sparse.csr_array, Floats]:
    """The volunteers involved (c,), their notification matrix W (totals, c), and the costs."""
    members = np.fromiter((v for total in totals for v in total.notified), np.int64)
    volunteers, columns = np.unique(members, return_inverse=True)
    starts = np.cumsum([0, *(len(total.notified) for total in totals)])
    shape = (len(totals), len(volunteers))
    matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=shape)
    return volunteers, matrix, np.array([total.cost for total in totals])


def fit_totals(totals: Sequence[Total]) -> Noise:
    """Maximises the marginal likelihood, y ~ N(m·W1, τ²·WWᵀ + σ²·I), under weak priors."""
    if not totals:
        return Noise()
    _, matrix, costs = design(totals)
    spectrum, basis = np.linalg.eigh((matrix @ matrix.T).toarray())
    y, sizes = basis.T @ costs, basis.T @ matrix.sum(axis=1)
    prior_sds, sds = np.geomspace(_LEAST_PRIOR_SD, 100, 61), np.geomspace(0.003, 300, 51)
    spread = prior_sds[:, None, None] ** 2 * spectrum.clip(0) + sds[:, None] ** 2  # (τ, σ, totals)
    level_precision = (sizes**2 / spread).sum(2) + _LEVEL_SD**-2
    level = (sizes * y / spread).sum(2) / level_precision
    misfit = (np.log(spread) + y**2 / spread).sum(2) - level**2 * level_precision
    misfit += np.log(level_precision)
    misfit += (np.log(prior_sds / PRIOR_SD)[:, None] / 0.7) ** 2 + (np.log(sds / 0.03) / 1.5) ** 2
    row, column = np.unravel_index(misfit.argmin(), misfit.shape)
    return Noise(float(level[row, column]), float(prior_sds[row]), float(sds[column]), len(totals))


def fit_reactions(counts: Floats, sums: Floats, squares: Floats) -> Noise:
    """Method of moments over volunteers' own observations, blended with three typical volunteers.

    Volunteers count about equally: the costly ones are soon notified less, and weighting by
    notifications would hide them.
    """
    seen = np.flatnonzero(counts)
    n, s, ss = counts[seen], sums[seen], squares[seen]
    weight = n / (n + 3)
    mean = float(weight @ (s / n) / (weight.sum() + 3))
    pair_weight = (n - 1) / (n + 9)
    second = pair_weight @ ((s**2 - ss) / np.maximum(n * (n - 1), 1)) + 3 * PRIOR_SD**2
    between = max(second / (pair_weight.sum() + 3) - mean**2, mean**2, _LEAST_PRIOR_SD**2)
    scatter = weight @ (ss / n) / (weight.sum() + 3) - mean**2 - between
    within = max(scatter, 4 * between, _LEAST_REACTION_SD**2)
    return Noise(mean, math.sqrt(between), math.sqrt(within), int(n.sum()))
