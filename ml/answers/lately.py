"""The last weeks' asks, laid over a fit. What no request can change is worked out once."""

import numpy as np

from ml.answers import habits
from ml.answers.asks import Asks
from ml.answers.fitting import Exposures, Fit
from ml.answers.situations import Timeline
from ml.arrays import Floats
from ml.roster import Roster

_BASE_PRIOR = 3.0  # in yeses


class Lately:
    def __init__(self, fit: Fit, asks: Asks, fitted: Floats, roster: Roster, today: float) -> None:
        """`asks` begin with some that the fit holds, whose rates by habit are `fitted`."""
        self._fit, self.asks, self.timeline = fit, asks, Timeline(asks)
        self.people = np.flatnonzero(np.bincount(asks.who))
        self._exposures = Exposures(asks, fit.delay, fit.noes, today)
        unfitted = asks[len(fitted) :]
        each, rates = fit.of_asks(unfitted, roster)
        self._rates = np.append(fitted, rates)
        self._rows = len(fitted) + np.flatnonzero(unfitted.asked)
        self._new, self._each = asks[self._rows], each[:, unfitted.asked]
        self._seen = self.timeline.situations(self._new.who, self._new.sent, self._new.day)
        self._kinds = np.array(
            [0 * self._new.who, self._new.weekday, self._new.part, self._new.donor]
        )

    def hopes(self, now: float) -> Floats:
        """How likely each ask was to have had a yes by now, by habit alone."""
        return self._rates * self._exposures.at(now)

    def habits(self, hopes: Floats, now: float, pickup: tuple[int, int, int], size: int) -> Floats:
        """(size,) rates before distance, for a pickup's weekday, part of the day and donor.

        The asks that the fit does not hold add to its sums, and shift its base.
        """
        fit, new = self._fit, self._new
        is_sent = new.sent <= now
        expected = is_sent * hopes[self._rows] * np.exp(self._seen.given(hopes) @ fit.slopes)
        yeses, weight = is_sent & new.yes, _BASE_PRIOR + fit.yeses
        base = (weight + np.count_nonzero(yeses)) / (weight + expected.sum())
        kind, row = (self._kinds == np.array([0, *pickup])[:, None]).nonzero()
        sums, bins = fit.sums.for_everyone(size, *pickup), kind * size + new.who[row]
        for total, terms in zip(
            sums, (yeses[row], base * expected[row] / self._each[kind, row]), strict=True
        ):
            total += np.bincount(bins, terms, total.size).reshape(total.shape)
        return base * habits.factors(sums).prod(0)
