"""Fits the answer model to the days that are settled: habits, slopes and the delay, by turns."""

import math
from dataclasses import dataclass

import numpy as np

from ml.answers import habits
from ml.answers.asks import PARTS, Asks
from ml.answers.delay import Delay, fit_delay
from ml.answers.habits import PRIORS, Sums
from ml.answers.situations import SITUATIONS, Timeline
from ml.arrays import Bools, Floats, Ints
from ml.records import DAY
from ml.roster import Roster

# The situations, then the log of the distance, then the log rate of a usual ask.
_PRIOR, _PRIOR_SD = np.array([*SITUATIONS.values(), (-0.8, 0.4), (math.log(0.08), 1.0)]).T
_USUAL_KM = 4.0
_FADE_DAYS = 120.0
_ROUNDS = 8
_SHEET_DONORS = 60  # the busiest, whose places stand for all the donors of a sheet


@dataclass(frozen=True)
class Fit:
    sums: Sums
    slopes: Floats  # of the situations
    distance: float
    base: float  # the rate of a usual ask
    yeses: float  # that `base` rests on
    delay: Delay
    noes: float  # the share of the unwilling who say so

    def of_asks(self, asks: Asks, roster: Roster) -> tuple[Floats, Floats]:
        """Each ask's factors (4, n), and its rate by habit alone."""
        cells = habits.cells(asks.who, asks.weekday, asks.part, asks.donor)
        each = habits.factors(self.sums.at(cells))
        return each, each.prod(0) * self.by_place(roster.apart(asks.who, asks.x, asks.y, asks.z))

    def by_place(self, km: Floats) -> Floats:
        return self.base * np.exp(self.distance * farness(km))


def farness(km: Floats) -> Floats:
    return np.where(np.isnan(km), 0, np.log((1 + np.minimum(km, 100)) / (1 + _USUAL_KM)))


class Exposures:
    """How much of its chance of a yes each ask has had.

    A no has had all of it. The silent are then likelier to be slow, so they have had less.
    """

    def __init__(self, asks: Asks, delay: Delay, noes: float, earliest: float) -> None:
        """`earliest` is the least time that `at` will be given."""
        self._delay, self._noes = delay, noes
        waiting = asks.asked & ~asks.no
        self._open = np.flatnonzero(waiting & (asks.until > earliest))
        self._asks, over = asks[self._open], np.flatnonzero(waiting & (asks.until <= earliest))
        self._started = delay.waking(self._asks.sent + self._asks.offset)
        self._final = (asks.asked & asks.no).astype(float)
        sent, until = (times[over] + asks.offset[over] for times in (asks.sent, asks.until))
        self._final[over] = self._share(delay.heard(sent, until), asks.yes[over])

    def at(self, now: float) -> Floats:
        asks, found = self._asks, self._final.copy()
        waited = self._delay.waking(np.minimum(asks.until, now) + asks.offset) - self._started
        found[self._open] = self._share(self._delay.answered(waited), asks.yes)
        return found

    def _share(self, heard: Floats, yes: Bools) -> Floats:
        return np.where(yes, heard, (1 - self._noes) * heard / (1 - self._noes * heard))


def fit(everyone: Asks, roster: Roster, now: float) -> Fit:
    asked, sheet = np.flatnonzero(everyone.asked), everyone[~everyone.asked]
    asked = asked[np.argsort(everyone.who[asked], kind="stable")]  # searches in order are quicker
    asks, newest = everyone[asked], everyone.sent.max(initial=0)
    fade = np.exp((asks.sent - newest) / DAY / _FADE_DAYS)
    far = farness(roster.apart(asks.who, asks.x, asks.y, asks.z))
    own = habits.cells(asks.who, asks.weekday, asks.part, asks.donor)
    log = _Sheet(sheet, np.exp((sheet.sent - newest) / DAY / _FADE_DAYS), roster)
    cells, places = np.unique(np.append(own, [*log.cells, 2**62]), return_inverse=True)
    own, theirs = places[: own.size].reshape(own.shape), places[own.size : -1]
    yeses = np.bincount(own.ravel(), np.tile(fade * asks.yes, 4), len(cells))
    yeses = yeses + np.bincount(theirs, log.yeses, len(cells))
    kinds, person = habits.kinds(cells), np.zeros(len(cells), int)
    person[theirs] = cells.searchsorted(log.who)  # a person's own cell is their number
    unasked = np.bincount(theirs, log.expected, len(cells))

    weights, factors, expected = _PRIOR.copy(), np.ones(len(cells)), np.zeros(len(cells))
    delay, noes = Delay(), 0.0
    design = np.column_stack([np.zeros((len(asks), len(SITUATIONS))), far, np.ones(len(asks))])
    seen = Timeline(everyone).situations(asks.who, asks.sent, asks.day)
    for turn in range(_ROUNDS):
        if turn % 3 == 0:
            habit = factors[own].prod(0) * np.exp(design[:, -2:] @ weights[-2:])
            if turn:
                rates = factors[own].prod(0) * np.exp(design @ weights)
                delay, noes = _timing(asks, rates, now)
            exposed = Exposures(asks, delay, noes, now).at(now)
            hopes = np.zeros(len(everyone))
            hopes[asked] = habit * exposed
            design[:, :-2] = seen.given(hopes)
        weights = _newton(weights, design, fade * exposed * factors[own].prod(0), fade * asks.yes)
        rest = fade * exposed * np.exp(design @ weights)
        for kind in range(len(PRIORS)):
            each = factors[own]
            sums = np.bincount(own[kind], rest * each.prod(0) / each[kind], len(cells))
            sums = sums + unasked * (factors[person] if kind else 1)
            expected = np.where(kinds == kind, sums, expected)
            factors = np.where(
                kinds == kind, (PRIORS[kind] + yeses) / (PRIORS[kind] + sums), factors
            )
    base, count = math.exp(weights[-1]), float(fade @ asks.yes)
    found = Sums(cells, np.stack([yeses, expected]))
    return Fit(found, weights[:-2], float(weights[-2]), base, count, delay, noes)


def _newton(weights: Floats, design: Floats, exposed: Floats, yeses: Floats) -> Floats:
    """One step of a Poisson regression with a normal prior. No situation or distance can help."""
    expected = exposed * np.exp(design @ weights)
    slope = design.T @ (yeses - expected) - (weights - _PRIOR) / _PRIOR_SD**2
    curve = (design.T * expected) @ design + np.diag(_PRIOR_SD**-2)
    free = np.append((weights[:-1] < 0) | (slope[:-1] < 0), True)
    step = np.zeros(len(weights))
    step[free] = np.linalg.solve(curve[np.ix_(free, free)], slope[free])
    moved = weights + step / max(1, np.abs(step).max())
    return np.append(moved[:-1].clip(max=0), moved[-1])


def _timing(asks: Asks, rates: Floats, now: float) -> tuple[Delay, float]:
    """The delay, and the share of the unwilling who say no."""
    sent, until = asks.sent + asks.offset, asks.until.clip(max=now) + asks.offset
    timed = asks.timed & (until > sent)
    delay = fit_delay(sent[timed], until[timed], rates[timed], asks.yes[timed])
    unwilling = delay.heard(sent, until)[~asks.yes].sum()
    return delay, min(float(asks.no.sum() / (unwilling + 5)), 0.9)


class _Sheet:
    """Claims with no ask on record, as sums for each factor.

    Everyone who had joined is taken to have had a chance at each, by their distance from it.
    """

    def __init__(self, claims: Asks, weights: Floats, roster: Roster) -> None:
        people = np.union1d(np.flatnonzero(roster.active), claims.who)
        order = np.argsort(claims.sent, kind="stable")
        so_far = np.append(0, weights[order].cumsum()) / max(weights.sum(), 1e-9)
        joined = np.nan_to_num(roster.joined[people])
        joined[people.searchsorted(claims.who)] = np.minimum(
            joined[people.searchsorted(claims.who)], claims.sent
        )
        present = 1 - so_far[claims.sent[order].searchsorted(joined)]
        donors, first, which = np.unique(claims.donor, return_index=True, return_inverse=True)
        sizes = np.bincount(which, weights, len(donors))
        top = np.argsort(-sizes, kind="stable")[:_SHEET_DONORS]
        points = (axis[first[top], None] for axis in (claims.x, claims.y, claims.z))
        shares = present * np.exp(_PRIOR[-2] * farness(roster.apart(people, *points)))
        chances = sizes[top, None] * shares / shares.sum(1, keepdims=True).clip(min=1e-9)
        usual = chances.sum(0) * weights.sum() / max(sizes[top].sum(), 1e-9)
        drivers = np.isin(people, claims.who)  # for the others, their own factor says it all
        taken = habits.cells(claims.who, claims.weekday, claims.part, claims.donor)
        # Each part: people, cells, yeses and yeses expected.
        parts: list[tuple[Ints, Ints, Floats | float, Floats | float]] = [
            *((claims.who, row, weights, 0.0) for row in taken),
            (people, people, 0.0, usual),
        ]
        who, usual, chances = people[drivers], usual[drivers], chances[:, drivers]
        for kind, values, count in ((1, claims.weekday, 7), (2, claims.part, PARTS)):
            spread = np.bincount(values, weights, count) / max(weights.sum(), 1e-9)
            parts += [
                (who, habits.cells(who, value, value, 0)[kind], 0.0, usual * spread[value])
                for value in range(count)
            ]
        parts += [
            (who, habits.cells(who, 0, 0, donor)[3], 0.0, theirs)
            for donor, theirs in zip(donors[top].tolist(), chances, strict=True)
        ]
        columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        self.who, self.cells, self.yeses, self.expected = map(np.concatenate, columns)
