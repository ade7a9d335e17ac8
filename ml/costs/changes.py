"""Who has changed, judged from their own reactions.

Each volunteer complains at one of a few rates, and at every wave may move to another with a small
chance, the hazard. A forward filter runs over their newest observations for each hazard on a grid.
Time is counted in waves that have evidence, so only the ordering of the evidence matters.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ml.arrays import Floats, Ints, grown

HAZARDS = np.array([1e-5, 1e-4, 1e-3, 1e-2])  # a volunteer's chance of changing, each wave
HAZARD_PRIOR = np.array([0.7, 0.2, 0.08, 0.02])
_RATES = np.array([0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 0.97])  # of costly reactions
_AT_FIRST = np.array([0.62, 0.1, 0.06, 0.08, 0.08, 0.03, 0.02, 0.01])
_AFTER_CHANGE = np.array([0.4, 0.08, 0.06, 0.08, 0.1, 0.08, 0.08, 0.12])
_NEWEST = 32  # observations filtered for each volunteer; older ones count as one steady stretch


class Changes:
    def __init__(self) -> None:
        self._stamps: dict[int, int] = {}  # by key: the order, with the key to break ties
        self._waves: list[int] = []  # stamps, ascending
        self._costs: dict[int, tuple[Sequence[int], Mapping[int, float]]] = {}  # by stamp
        self._own: defaultdict[int, list[int]] = defaultdict(list)  # volunteer → stamps
        self._summed: defaultdict[int, list[int]] = defaultdict(list)
        self._costly: defaultdict[int, int] = defaultdict(int)  # volunteer → how many
        self._touched: set[int] = set()
        self._moved: int | None = None  # the earliest stamp added or removed since `settle`
        self._last: Ints = np.zeros(0, np.int64)  # place of each one's newest wave, or -1
        self._fit: Floats = np.zeros((0, len(HAZARDS)))  # log likelihood, less the first hazard's
        self._changed: Floats = np.zeros((0, 3, len(HAZARDS)))  # E[changed × (1, μ, μ²)]

    def put(
        self,
        key: int,
        order: int | None,
        summed: Sequence[int] = (),
        own: Mapping[int, float] | None = None,
    ) -> None:
        """A wave: those in its total, or else each observed volunteer's own cost.

        With no order it is withdrawn.
        """
        if key in self._stamps:
            self._remove(self._stamps.pop(key))
        if order is None:
            return
        stamp = self._stamps[key] = (order << 64) + key
        own = own or {}
        insort(self._waves, stamp)
        self._costs[stamp] = summed, own
        for volunteer in summed:
            insort(self._summed[volunteer], stamp)
        for volunteer, cost in own.items():
            insort(self._own[volunteer], stamp)
            self._costly[volunteer] += cost > 0
        self._touch(stamp, summed, own)

    def _remove(self, stamp: int) -> None:
        summed, own = self._costs.pop(stamp)
        for stamps in (self._waves, *map(self._summed.__getitem__, summed)):
            del stamps[bisect_left(stamps, stamp)]
        for volunteer, cost in own.items():
            del self._own[volunteer][bisect_left(self._own[volunteer], stamp)]
            self._costly[volunteer] -= cost > 0
        self._touch(stamp, summed, own)

    def settle(self, volunteers: int) -> None:
        """Filter again for whoever has new evidence, or a wave that has changed its place."""
        if self._moved is not None:
            place = bisect_left(self._waves, self._moved)
            self._touched.update(np.flatnonzero(self._last >= place).tolist())
        size = max(volunteers, max(self._touched, default=0) + 1)
        self._last = grown(self._last, size, -1)
        self._fit, self._changed = grown(self._fit, size), grown(self._changed, size)
        observed = []
        for v in self._touched:
            newest = self._own[v][-1:] + self._summed[v][-1:]
            self._last[v] = bisect_left(self._waves, max(newest)) if newest else -1
            if self._own[v]:
                observed.append(v)
            else:
                self._fit[v] = self._changed[v] = 0
        if observed:
            self._filter(observed)
        self._touched, self._moved = set(), None

    def log_likelihood(self) -> Floats:
        """(hazards,), up to a constant."""
        return np.ones(len(self._fit)) @ self._fit

    def changed(self, volunteers: int, weights: Floats) -> Floats:
        """(3, volunteers): the chance of a change, and that times μ and μ² given one."""
        return (self._changed[:volunteers].reshape(-1, len(HAZARDS)) @ weights).reshape(-1, 3).T

    def idle(self, volunteers: int) -> Ints:
        """Waves since each volunteer's newest evidence; 0 for those who have none."""
        last = self._last[:volunteers]
        return np.where(last < 0, 0, len(self._waves) - 1 - last)

    def _touch(self, stamp: int, summed: Sequence[int], own: Mapping[int, float]) -> None:
        self._touched.update(summed, own)
        self._moved = stamp if self._moved is None else min(stamp, self._moved)

    def _filter(self, who: list[int]) -> None:
        steps = min(_NEWEST, max(len(self._own[v]) for v in who))
        costs, places = np.full((len(who), steps), np.nan), np.zeros((len(who), steps + 1))
        for row, v in enumerate(who):
            stamps = self._own[v][-steps - 1 :]
            found = [bisect_left(self._waves, stamp) for stamp in stamps]
            places[row] = found[:1] * (steps + 1 - len(found)) + found
            newest = stamps[-steps:]
            costs[row, -len(newest) :] = [self._costs[stamp][1][v] for stamp in newest]
        costly, quiet = costs > 0, costs <= 0  # padding is neither
        older_costly = np.array([self._costly[v] for v in who]) - costly.sum(1)
        older_quiet = [len(self._own[v]) for v in who] - older_costly - (costly | quiet).sum(1)
        start = np.outer(older_costly, np.log(_RATES)) + np.outer(older_quiet, np.log1p(-_RATES))
        start = _AT_FIRST * np.exp(start - start.max(1, keepdims=True))  # (who, rates)
        chance = np.where(costly.T[..., None], _RATES, np.where(quiet.T[..., None], 1 - _RATES, 1))
        stay = np.exp(-np.diff(places).T[..., None] * HAZARDS)  # (steps, who, hazards)
        mass = np.repeat(start[:, None], len(HAZARDS), 1)  # (who, hazards, rates)
        for stays, likely in zip(stay[..., None], chance[:, :, None], strict=True):
            fresh = mass.sum(2, keepdims=True) * _AFTER_CHANGE
            mass = (fresh + stays * (mass - fresh)) * likely
        steady = (start * chance.prod(0))[:, None] * stay.prod(0)[..., None]
        whole = mass.sum(2)
        changed = (mass - steady).clip(0) / whole[..., None]
        price = np.where(costly, costs, 0).sum(1) / costly.sum(1).clip(1)
        powers = (price[:, None, None] * _RATES) ** np.arange(3)[:, None]  # (who, 3, rates)
        self._changed[who] = powers @ changed.transpose(0, 2, 1)
        self._fit[who] = np.log(whole / whole[:, :1])
