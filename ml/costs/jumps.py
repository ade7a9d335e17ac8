"""Who has changed, judged from totals, which name nobody.

The newest totals have three kinds of explanation: nothing happened, one of them was a stray, or one
volunteer's cost jumped at one of them. Each is one more regressor, so its fit has a closed form.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ml.arrays import Floats, Ints
from ml.costs.changes import HAZARDS
from ml.costs.noise import Total

NEWEST = 48  # totals in which a jump is looked for
_JUMP_SD = 0.5
_STRAY = 0.02  # a total's chance of being a one-off
_LIKELY = 1e-4  # less likely jumps are left out


class Jumps:
    def __init__(
        self, totals: Sequence[Total], coupled: Ints, mean: Floats, covariance: Floats, sd: float
    ) -> None:
        """`mean` and `covariance` are of `coupled`, fitted to these totals among others."""
        count, sorter = len(totals), coupled.argsort()
        wave = np.repeat(np.arange(count), [len(total.notified) for total in totals])
        members = [v for total in totals for v in total.notified]
        self._seats = sorter[coupled.searchsorted(members, sorter=sorter)]  # (jumps,)
        sets = np.zeros((count, len(coupled)))
        sets[wave, self._seats] = 1
        self._pull = sets @ covariance / sd**2  # how each total moves the fit
        precision = (np.eye(count) - self._pull @ sets.T) / sd**2
        residual = (np.array([total.cost for total in totals]) - sets @ mean) / sd**2
        self._since = sets.T[self._seats] * (np.arange(count) >= wave[:, None])  # (jumps, totals)
        shapes = np.vstack([self._since, np.eye(count)])
        information = ((shapes @ precision) * shapes).sum(1).clip(0) + _JUMP_SD**-2
        self._size, self._variance = shapes @ residual / information, 1 / information
        # The noise's scale is left free, or a stray or two would make any poor fit look certain.
        misfit = count + max(float(residual @ np.linalg.solve(precision, residual)), 0)
        left = (misfit - self._size**2 * information).clip(count)
        fit = count * np.log(misfit / left) - np.log(information * _JUMP_SD**2) / 2
        self._fit = fit[:-count]
        self._no_jump = np.logaddexp(0, np.log(_STRAY) + logsumexp(fit[-count:]))
        self._odds = np.logaddexp(self._no_jump, np.log(HAZARDS) + logsumexp(self._fit))

    def log_likelihood(self) -> Floats:
        """(hazards,), up to a constant."""
        return self._odds - HAZARDS * len(self._fit)

    def shift(self, weights: Floats) -> tuple[Floats | float, Floats | float]:
        """What to add to the mean and to the covariance, given a weight for each hazard."""
        chance = np.exp(self._fit[:, None] - self._odds) @ (weights * HAZARDS)
        likely = np.flatnonzero(chance > _LIKELY)
        if not len(likely):
            return 0.0, 0.0
        moves = -self._since[likely] @ self._pull  # the steady fit gives back what it took
        moves[np.arange(len(likely)), self._seats[likely]] += 1
        chance, size = chance[likely], self._size[likely]
        mean = (chance * size) @ moves
        second = (moves.T * (chance * (size**2 + self._variance[likely]))) @ moves
        return mean, second - np.outer(mean, mean)
