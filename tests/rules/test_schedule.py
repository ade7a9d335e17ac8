"""The choice among plans of waves, against trying every plan."""

import numpy as np
import pytest

from ml.answers.delay import Delay
from ml.claims.forecast import Forecast
from ml.waves import schedule
from tests.rules.plans import NOW, Town, timing_of


def town_of(rates, costs, sent, end, sharpness=2.0, browsing=0.0, **rest):
    forecast = Forecast(np.zeros(0), 1.0, sharpness=sharpness, delay=Delay(night=1.0))
    rates, costs = np.array(rates, float), np.broadcast_to(costs, len(rates))
    return Town(rates, costs, sent, end, forecast, lambda at: browsing * at / 3600, **rest)


def drawn(rng, people, waves, drivers=1):
    rates = -np.sort(-rng.uniform(0.1, 1.5, people)) * drivers
    *sent, end = np.cumsum([0, *rng.uniform(300, 4000, waves)])
    costs, waited = (
        rng.uniform(0.2, 1, people) * 10 ** rng.uniform(-2.5, -0.3),
        rng.choice([0, 900]),
    )
    variety = rng.uniform(0.5, 5), rng.uniform(0, 0.2)
    return town_of(rates, costs, sent, end, *variety, drivers=drivers, waited=waited)


def scheduled(town, most):
    silent = {"asked": [0, 1], "ago": [0, town.waited / 60]} if town.waited else {}
    timing, times = timing_of(town.end / 60, drivers=town.drivers, **silent), town.sent[1:]
    times = NOW + np.array(times)
    return schedule(town.rates, town.costs, town.background, times, timing, town.forecast, most)


@pytest.mark.parametrize("drivers", [1, 2, 3, 4])
def test_one_wave_has_the_best_size(drivers):
    rng = np.random.default_rng(drivers)
    for _ in range(15):
        town = drawn(rng, 6, 1, drivers)
        (size,), short, worth = town.best((4, 4))
        found = scheduled(town, (4, 4))
        assert (found.size, found.next_at) == (size, None)
        assert (found.unclaimed, found.worth) == pytest.approx((short, worth))


def test_three_people_are_split_between_two_waves_in_the_best_way():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(80):
        town, most = drawn(rng, 3, 2), tuple(rng.integers(1, 4, 2).tolist())
        plan, short, worth = town.best(most)
        found = scheduled(town, most)
        assert found.size == plan[0]
        assert found.next_at == (NOW + town.sent[1] if plan[0] < 3 else None)
        assert (found.unclaimed, found.worth) == pytest.approx((short, worth))
        seen.add(plan)
    assert seen >= {(1, 0), (1, 1), (1, 2), (2, 1), (3, 0)}


def test_a_longer_plan_is_a_real_one_and_on_average_within_a_hundredth_of_a_claim_of_the_best():
    """Only some shapes are tried. None of them, for one, skips the second wave."""
    rng, lost = np.random.default_rng(0), []
    for _ in range(20):
        town = drawn(rng, 7, 4, int(rng.integers(1, 3)))
        found, plans = scheduled(town, (4, 3)), town.plans((4, 3))
        values, short = town.judge(plans)
        (at,) = np.flatnonzero(np.isclose(short, found.unclaimed, rtol=1e-9, atol=0))
        assert plans[at][0] == found.size
        lost.append(values.max() - values[at])
    assert np.mean(lost) < 0.01


def test_a_plan_can_try_the_likely_one_by_one_and_leave_the_rest_for_a_large_last_wave():
    town = town_of([5, 5] + [0.2] * 8, 0.01, [0, 7200, 14_400], 28_800)
    plan, short, _ = town.best((10, 10))
    found = scheduled(town, (10, 10))
    assert plan == (1, 1, 8) and (found.size, found.unclaimed) == pytest.approx((1, short))


def test_where_asking_is_free_every_wave_is_as_large_as_it_may_be():
    town = town_of([0.05] * 40, 0.0, [0, 600, 1200], 3600)
    found = scheduled(town, (7, 5))
    assert (found.size, found.next_at) == (7, NOW + 600)
    assert found.unclaimed == pytest.approx(town.judge([(7, 5, 5)])[1][0])


def test_all_the_drivers_needed_are_asked_as_soon_as_they_may_be_whatever_it_costs():
    town = town_of([1.0] * 9, 5.0, [0, 600, 1200], 3600, drivers=3)
    for most, plan in (((5, 5), (3, 0, 0)), ((2, 5), (2, 1, 0))):
        found = scheduled(town, most)
        assert (found.size, found.unclaimed) == pytest.approx((plan[0], town.judge([plan])[1][0]))
    assert found.next_at == NOW + 600


def test_with_nobody_else_worth_their_price_it_asks_again_at_the_last_moment():
    found = scheduled(town_of([1, 1, 1], [0.01, 5, 5], [0, 600, 1200, 1800], 3600), (3, 3))
    assert (found.size, found.next_at) == (1, NOW + 1800)


def test_a_pickup_that_is_about_to_end_still_gives_people_the_median_delay_to_answer():
    """So half of the rate of 2 comes in, and (1 + 1/2)⁻² is 4/9."""
    assert scheduled(town_of([2], 0.01, [0], 60), (1, 1)).unclaimed == pytest.approx(4 / 9)


def test_rate_keeps_a_little_worth_where_a_claim_is_certain():
    assert 0 < scheduled(town_of([1e9], 0.01, [0], 3600), (1, 1)).worth < 1e-6
