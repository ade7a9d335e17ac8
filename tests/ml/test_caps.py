import numpy as np
import pytest
from scipy.optimize import linprog

from ml import fairness, intervals
from ml.caps.planning import Demand, plan
from ml.caps.sharing import seat_prices


def test_seat_prices_are_optimal_duals():
    """Relaxing the seats at these prices leaves the LP's value as it was."""
    gains, caps = np.random.default_rng(0).random((8, 6)), np.array([1.0, 2, 3, 8, 8, 8])
    prices = seat_prices([Demand(0, 9, np.arange(6), row) for row in gains], caps, 2)
    limits = np.vstack([np.kron(np.eye(8), np.ones(6)), np.kron(np.ones(8), np.eye(6))])
    best = -linprog(-gains.ravel(), limits, [2] * 8 + [*caps], bounds=(0, 1)).fun
    net = -np.sort(-(gains - prices[:, None]).clip(0), axis=0)
    assert 2 * prices.sum() + sum(
        net[: int(cap), v].sum() for v, cap in enumerate(caps)
    ) == pytest.approx(best)


def test_a_slot_is_worth_what_the_rest_of_the_day_would_give_it():
    day = [
        Demand(0, hour, np.array([0]), np.array([gain]))
        for hour, gain in ((9.5, 0.1), (12.5, 0.6), (17.5, 0.3))
    ]
    made = plan(day, np.array([2.0, 2.0]), 10, seat_prices)

    def price(hour, slots):
        return made.prices(hour, np.array([slots, 2.0]))

    assert [price(hour, 1)[0] for hour in (8, 14, 20)] == pytest.approx([0.6, 0.3, 0])
    assert [price(hour, 2)[0] for hour in (8, 14)] == pytest.approx([0.3, 0])
    assert price(8, 1)[1] == 0
    assert not plan(day, np.array([4.0, 4.0]), 10, seat_prices).prices(8, np.full(2, 4)).any()
    assert not plan([], np.ones(2), 10, seat_prices).prices(23.99, np.ones(2)).any()


def test_gini_equals_the_mean_difference():
    notices = np.random.default_rng(0).poisson(2, 50)
    even = fairness.evenness(notices)
    assert even.gini == pytest.approx(
        np.abs(notices[:, None] - notices).mean() / (2 * notices.mean())
    )
    assert even.top_tenth == pytest.approx(np.sort(notices)[-5:].sum() / notices.sum())


def test_areas_go_by_the_compass():
    lat, lon = np.array([*[[0, 0]] * 3, [1, 0], [0, 1], [-1, 0], [0, -1], [np.nan, np.nan]]).T
    areas = fairness.by_area(lat, lon, lat >= 0, lon > 0)
    assert {a.name: (a.rescues, a.claim_rate.value, a.hit_rate.value) for a in areas} == {
        "Centre": (3, 1, 0),
        "North": (1, 1, 0),
        "East": (1, 1, 1),
        "South": (1, 0, 0),
        "West": (1, 1, 0),
        "Location unknown": (1, 0, 0),
    }


def test_intervals_cover_the_truth_when_days_differ():
    rng, days = np.random.default_rng(0), np.repeat(np.arange(30), 20)
    found = [
        intervals.mean(rng.normal(size=30)[days] + rng.normal(size=600), days) for _ in range(300)
    ]
    assert 0.9 < np.mean([e.low < 0 < e.high for e in found]) < 0.99
    wilson = intervals.share(8, 10)
    assert (wilson.low, wilson.high) == pytest.approx((0.490, 0.943), abs=1e-3)
