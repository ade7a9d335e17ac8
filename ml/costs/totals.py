"""Costs reported for whole sets. Each adds w·wᵀ to A, which ties the set's volunteers together.

The full matrix is kept for up to MOST_COUPLED volunteers. When the totals involve more, the older
ones are folded: each volunteer keeps the mean and variance they gave, and only their correlations
are dropped. The state depends on the evidence alone, not on the order of calls.
"""

import heapq
from bisect import insort

import numpy as np
from scipy.linalg import lapack

from ml.arrays import NO_ONE, Floats, Ints, grown
from ml.costs.noise import Noise, Total, design, fit_totals

MOST_COUPLED = 400
_REFIT_AT = (3, 5, 8, 12, 18, 27, 40, 60, 90, 135, 200)  # totals; beyond these, `refit` is needed
_MOST_FITTED = 1000
_PLAUSIBLE = 2.0  # no cost within ± this is doubted
_OUTLYING = 4.0  # a cost this many times the third largest is set aside


def inverse(matrix: Floats) -> Floats:
    """Of a symmetric positive definite matrix."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=True)  # .T is LAPACK's own order
    if failed:
        return np.linalg.pinv(matrix, hermitian=True)
    lower: Floats = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    whole = lower + lower.T
    whole.flat[:: len(whole) + 1] /= 2
    return whole


class Totals:
    def __init__(self, most_coupled: int = MOST_COUPLED) -> None:
        self._most_coupled = most_coupled
        self._all: dict[int, Total] = {}
        self._large: dict[int, float] = {}
        self._waiting: list[Total] = []
        self._refitted = Noise()
        self._early = Noise()
        self.noise = Noise()
        self.set_aside: frozenset[int] = frozenset()  # keys of implausible costs
        self._stale = False  # something other than a new total came, so start again
        self._late = False  # a waiting total belongs before one that was added earlier
        self._newest = self._early_until = -1
        self._clear()

    def __len__(self) -> int:
        return len(self._all) - len(self.set_aside)

    def put(self, key: int, total: Total | None) -> None:
        old = self._all.get(key)
        if old == total:
            return
        self._all.pop(key, None)
        was_large = self._large.pop(key, None) is not None
        if total is not None:
            self._all[key] = total
            if abs(total.cost) > _PLAUSIBLE / _OUTLYING:
                self._large[key] = abs(total.cost)
        if was_large or key in self._large:
            before, self.set_aside = self.set_aside, self._outliers()
            self._stale |= before != self.set_aside
        if old is not None or total is None or total.order <= self._fixed_until:
            self._stale = True
        elif key not in self.set_aside:
            self._waiting.append(total)
            self._late |= total.order <= self._newest
            self._newest = max(self._newest, total.order)

    def believed(self, key: int) -> Total | None:
        return None if key in self.set_aside else self._all.get(key)

    def newest(self, count: int) -> list[Total]:
        """The last of the totals that are believed and not folded, oldest first."""
        return [total for total in self._coupling[-count:] if total.order > self._folded_until]

    def refit(self) -> Noise:
        """Noise levels from the newest totals. Too slow for a request; see `adopt`."""
        fitted = fit_totals(self._believed()[-_MOST_FITTED:])
        return Noise(fitted.prior_mean, fitted.prior_sd, fitted.sd, len(self))

    def adopt(self, noise: Noise) -> None:
        self._refitted = noise

    def settle(self) -> None:
        """Bring `noise`, `coupled`, `gram`, `moment` and the folded terms up to date."""
        early = max((count for count in _REFIT_AT if count <= len(self)), default=0)
        if self._late:  # sums do not depend on order, but where a fold falls does
            involved = self._seat.keys() | {v for total in self._waiting for v in total.notified}
            self._stale |= len(involved) > self._most_coupled
        if self._stale or early != self._early.observations:
            first = self._believed()[:early]
            self._early, self._early_until = fit_totals(first), first[-1].order if first else -1
        noise = self._refitted if self._refitted.observations >= max(early, 1) else self._early
        if self._stale or (noise != self.noise and len(self.folded_precision)):
            self._clear()
            self._waiting = self._believed()
            self._newest = max((total.order for total in self._all.values()), default=-1)
        self.noise = noise
        if self._waiting:
            self._absorb(self._waiting)
            self._waiting = []
        self._late = False

    @property
    def _fixed_until(self) -> int:
        """A total that belongs at or before this order changes a fit or a fold already made."""
        return max(self._early_until, self._folded_until)

    def _clear(self) -> None:
        self._stale, self._newest, self._folded_until = False, -1, -1
        self.folded_precision: Floats = np.zeros(0)  # by volunteer
        self.folded_shift: Floats = np.zeros(0)  # precision × mean
        self._open()

    def _open(self) -> None:
        self._seat: dict[int, int] = {}
        self._coupling: list[Total] = []  # the totals in `gram`, by order
        self.coupled: Ints = NO_ONE  # (c,) volunteers, in order of appearance
        self.gram: Floats = np.zeros((0, 0))  # Σ w·wᵀ
        self.moment: Floats = np.zeros(0)  # Σ cost·w

    def _believed(self) -> list[Total]:
        kept = (total for key, total in self._all.items() if key not in self.set_aside)
        return sorted(kept, key=lambda total: total.order)

    def _outliers(self) -> frozenset[int]:
        if max(self._large.values(), default=0) <= _PLAUSIBLE:
            return frozenset()
        top = heapq.nlargest(3, self._large.items(), key=lambda item: item[1])
        limit = max(_PLAUSIBLE, _OUTLYING * top[2][1] if len(top) == 3 else 0)
        return frozenset(key for key, size in top if size > limit)

    def _absorb(self, totals: list[Total]) -> None:
        run: list[Total] = []
        for total in totals:
            if len(total.notified) > self._most_coupled:
                self._spread(total)
                self._folded_until = total.order
                continue
            new = [v for v in total.notified if v not in self._seat]
            if len(self._seat) + len(new) > self._most_coupled:
                self._add(run)
                self._fold()
                self._folded_until = total.order
                run, new = [], list(total.notified)
            for volunteer in new:
                self._seat[volunteer] = len(self._seat)
            run.append(total)
        self._add(run)

    def _add(self, run: list[Total]) -> None:
        for total in run:
            insort(self._coupling, total, key=lambda each: each.order)
        if extra := len(self._seat) - len(self.coupled):
            self.coupled = np.fromiter(self._seat, np.int64)
            self.gram, self.moment = np.pad(self.gram, (0, extra)), np.pad(self.moment, (0, extra))
        if len(run) == 1:  # the usual case, where a sparse matrix would be most of the work
            seats = np.array([self._seat[v] for v in run[0].notified])
            self.gram[seats[:, None], seats] += 1
            self.moment[seats] += run[0].cost
        elif run:
            volunteers, matrix, costs = design(run)
            seats = np.array([self._seat[v] for v in volunteers.tolist()])
            self.gram[seats[:, None], seats] += (matrix.T @ matrix).toarray()
            self.moment[seats] += matrix.T @ costs

    def _before(self, who: Ints) -> tuple[Floats, Floats]:
        """Precision and precision × mean from the prior and the folds so far."""
        self.folded_precision = grown(self.folded_precision, int(who.max()) + 1)
        self.folded_shift = grown(self.folded_shift, int(who.max()) + 1)
        prior = self.noise.prior_sd**-2
        return (
            prior + self.folded_precision[who],
            prior * self.noise.prior_mean + self.folded_shift[who],
        )

    def _keep(self, who: Ints, mean: Floats, variance: Floats) -> None:
        prior = self.noise.prior_sd**-2
        self.folded_precision[who] = 1 / variance - prior
        self.folded_shift[who] = mean / variance - prior * self.noise.prior_mean

    def _fold(self) -> None:
        precision, shift = self._before(self.coupled)
        covariance = inverse(np.diag(precision) + self.gram / self.noise.sd**2)
        mean = covariance @ (shift + self.moment / self.noise.sd**2)
        self._keep(self.coupled, mean, covariance.diagonal())
        self._open()

    def _spread(self, total: Total) -> None:
        """Folds a set too large to couple, such as everyone within five miles."""
        who = np.array(total.notified)
        precision, shift = self._before(who)
        mean, variance = shift / precision, 1 / precision
        gain = variance / (variance.sum() + self.noise.sd**2)
        self._keep(who, mean + gain * (total.cost - mean.sum()), variance * (1 - gain))
