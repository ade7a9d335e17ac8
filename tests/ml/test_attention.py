"""Loads of notifications, and the terms of a wave, against plain sums and brute force."""

import itertools
import math

import numpy as np
import pytest

from ml import policy
from ml.attention.notices import LOAD_DAYS, Notices
from ml.claims.forecast import Forecast
from ml.costs.ball import Belief
from ml.records import DAY, Place, Rescue, Sending
from ml.terms import one_wave
from ml.waves import _too_few


def test_loads_equal_a_plain_sum_through_corrections():
    rng, notices, standing = np.random.default_rng(0), Notices(), {}
    for _ in range(300):
        key, at = int(rng.integers(60)), rng.uniform(0, 20 * DAY)
        waves = [Sending(at + 600 * n, rng.choice(9, 3, False)) for n in range(rng.integers(3))]
        notices.put(key, Rescue(at, Place("d")), waves, False)
        standing[key] = waves
        found = notices.loads(12 * DAY, 9)[4]
        sent = [s.at / DAY for waves in standing.values() for s in waves if 4 in s.volunteers]
        ages = [12 - day for day in sent if day < 12]
        sums = [sum(math.exp(-age / days) for age in ages) for days in LOAD_DAYS[:-1]]
        assert found == pytest.approx([*sums, math.exp(-min(ages, default=99))], abs=1e-9)


def test_too_few_offers_agrees_with_drawing_them():
    rng = np.random.default_rng(0)
    offers = rng.poisson(2.5 * rng.gamma(1.5, 1 / 1.5, 200_000))
    for drivers in (1, 3):
        found = _too_few(np.array(2.5), drivers, 1.5)
        assert found == pytest.approx((offers < drivers).mean(), abs=0.005)


def test_the_step_comes_close_to_the_best_set_by_brute_force(monkeypatch):
    monkeypatch.setattr("ml.terms._JITTER", 0)
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(40):
        prices = rng.exponential(0.03, 8)
        forecast = Forecast(
            rng.exponential(0.1, 8),
            8.0,
            0,
            rng.uniform(2, 30, 8),
            sway=1.0,
            tiring=prices,
            piling=0 * prices,
        )
        terms = one_wave(forecast, np.arange(8), 5, rng)
        belief = Belief(np.zeros(8), np.zeros(8))
        chosen = policy.decide(
            forecast, belief, np.arange(8), 5, prices=terms.prices, gains=terms.gains
        ).chosen
        sets = [np.array(s) for size in range(1, 6) for s in itertools.combinations(range(8), size)]
        values = [-forecast.unclaimed(who) - prices[who].sum() for who in (chosen, *sets)]
        assert values[0] > max(values) - 0.005
        sizes.add(len(chosen))
    assert len(sizes) > 2


def test_late_and_corrected_waves_give_the_loads_of_a_plain_sum():
    rng, notices, standing = np.random.default_rng(0), Notices(), {}
    for step in range(300):
        key = int(rng.integers(25))
        times = rng.integers(1, 40, rng.integers(3)) * DAY / 4
        standing[key] = [Sending(at, rng.choice(8, rng.integers(4), False)) for at in times]
        notices.put(key, Rescue(0, Place("d")), standing[key], False)
        if step % 3 == 0:
            expected = np.zeros(8)
            for sending in (s for sent in standing.values() for s in sent if s.at < 8 * DAY):
                expected[sending.volunteers] += np.exp((sending.at / DAY - 8) / 7)
            np.testing.assert_allclose(notices.loads(8 * DAY, 8)[:, 3], expected)
