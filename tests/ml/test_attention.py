"""What a notification does, learned from towns whose rules are known."""

import copy
import itertools
import math

import numpy as np
import pytest

from ml import policy
from ml.attention.model import Attention
from ml.attention.notices import LOAD_DAYS, Notices
from ml.claims.forecast import Forecast
from ml.costs.ball import Belief
from ml.records import DAY, Place, Rescue, Sending
from ml.replay import towns
from ml.terms import one_wave
from ml.waves import _too_few
from ml.worlds.town import Temper, Town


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


def test_the_attention_lost_equals_a_fine_sum_over_the_days():
    attention, days = Attention(9, 2, (0.1, 0.3, 0.5, 0.7)), np.arange(0.005, 60, 0.01)[:, None]
    load, faded = np.array([1.0, 2, 4, 9, 0]), np.exp(-days / LOAD_DAYS)
    later = load * faded + 1.5 * LOAD_DAYS * (1 - faded)
    expected = 0.01 * (1 - attention.paid(later + faded) / attention.paid(later)).sum()
    assert attention.days_lost(load[None], np.array([1.5]))[0] == pytest.approx(expected, rel=0.05)


def test_too_few_offers_agrees_with_drawing_them():
    rng = np.random.default_rng(0)
    offers = rng.poisson(2.5 * rng.gamma(1.5, 1 / 1.5, 200_000))
    for drivers in (1, 3):
        found = _too_few(np.array(2.5), drivers, 1.5)
        assert found == pytest.approx((offers < drivers).mean(), abs=0.005)


def test_the_step_comes_close_to_the_best_set_by_brute_force(monkeypatch):
    monkeypatch.setattr("ml.terms._JITTER", 0)
    rng, attention, sizes = np.random.default_rng(0), Attention(30, hush=0.5, matters=True), set()
    for _ in range(40):
        prices = rng.exponential(0.03, 8)
        forecast = Forecast(
            rng.exponential(0.1, 8),
            8.0,
            0,
            rng.uniform(2, 30, 8),
            attention=attention,
            prices=prices,
        )
        terms = one_wave(forecast, np.arange(8), 5, rng)
        belief = Belief.certain(np.zeros(8))
        chosen = policy.decide(
            forecast, belief, np.arange(8), 5, prices=terms.prices, gains=terms.gains
        ).chosen
        sets = [np.array(s) for size in range(1, 6) for s in itertools.combinations(range(8), size)]
        values = [-forecast.unclaimed(who) - prices[who].sum() for who in (chosen, *sets)]
        assert values[0] > max(values) - 0.005
        sizes.add(len(chosen))
    assert len(sizes) > 2


def at_random(run, rescue_open, at):
    return Sending(at, run.gleaner.rng.choice(run.eligible(rescue_open), 12, False)), None


@pytest.mark.parametrize("tiring", ["quiet", "none"])
def test_a_price_is_learned_only_where_people_tire(tiring):
    temper = Temper(tiring, 0.5, volunteers=40, delay=1500, fresh_unclaimed=0.08)
    run = towns.Run(Town(temper, seed=3), every=10_000)
    run.live(at_random, 70)
    run.learning.forecast(run.learning.outcomes[-1].rescue)  # trains
    twin = copy.deepcopy(run)
    result = run.live(towns.on_a_ladder(towns.gleaners, towns.ONE_WAVE), 12)
    forecast = run.learning.forecast(run.learning.outcomes[-1].rescue)
    assert forecast.attention.matters and 900 < forecast.attention.delay.median < 2500
    if tiring == "none":
        assert forecast.prices is None and result.asked > 9.5
    else:
        plain = twin.live(towns.on_a_ladder(towns.likeliest, towns.ONE_WAVE), 12)
        assert forecast.prices.max() > 0.01 and result.busiest < plain.busiest - 0.1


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
