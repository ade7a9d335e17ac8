"""The gains, prices and size that a forecast gives: for a single wave, and for a planned one."""

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import gamma, nbinom

from ml.answers.delay import Delay
from ml.claims.forecast import Forecast
from ml.terms import Terms, one_wave, planned
from ml.waves import later_times
from tests.rules.plans import NOW, Town, answered, timing_of

NO_NOISE = SimpleNamespace(standard_normal=np.zeros)
BOTHER = 0.0165  # docs/decisions.md gives it
DELAY = Delay(night=1.0)


def drawn(rng, people, dearest=0.1):
    return Forecast(
        rng.uniform(0.005, 0.05, people),
        nobody=rng.uniform(0.3, 0.9),
        strangers=rng.uniform(0, 0.05),
        lift=rng.uniform(5, 20, people),
        sway=rng.uniform(0.3, 1),
        sharpness=rng.uniform(0.5, 4),
        delay=DELAY,
        tiring=rng.uniform(0, dearest, people),
        piling=rng.choice([0, 0.05], people),
    )


def of_rates(*rates, **parts):
    """Asking brings these rates of offering, and next to nobody browses."""
    plain = Forecast(1e-9 * np.array(rates), 1.0, lift=1e9 + 1, sway=1.0, delay=DELAY)
    return replace(plain, **parts)


def rates_of(forecast):
    """What asking adds, and what comes from browsing: the sway's share of the plain weights."""
    unasked = forecast.sway * forecast.weights
    browsing = unasked.sum() + forecast.sway * forecast.strangers
    return (
        forecast.weights * forecast.lift - unasked
    ) / forecast.nobody, browsing / forecast.nobody


def picks(terms, eligible):
    """What the step takes: the best, and as many more as are worth their price."""
    net = terms.gains - terms.prices
    first, *rest = sorted(eligible, key=lambda volunteer: -net[volunteer])[: terms.size]
    return sorted([first, *(volunteer for volunteer in rest if net[volunteer] > 0)])


def plan(forecast, timing, eligible, later=None, k=3, costs=None, rng=NO_NOISE):
    pools = (np.array(pool, int) for pool in (eligible, eligible if later is None else later))
    costs = np.zeros(len(forecast.weights)) if costs is None else np.array(costs)
    return planned(forecast, *pools, k, timing, costs, rng)


def test_where_asking_changes_nothing_or_nobody_can_be_asked_the_forecast_stands():
    for forecast, eligible in ((of_rates(1, 2, sway=0.0), [0, 1]), (of_rates(1, 2), [])):
        assert one_wave(forecast, np.array(eligible, int), 5, NO_NOISE) == Terms(forecast, 5)


def test_one_wave_is_nearly_always_the_best_of_all_sets_and_its_gains_add_up_to_their_chance():
    rng, eligible, sizes, lost = np.random.default_rng(0), [1, 2, 4, 5, 6, 7], set(), []
    sets = [list(each) for size in range(1, 5) for each in combinations(eligible, size)]
    for _ in range(60):
        forecast = drawn(rng, 8, dearest=rng.choice([0.1, 0.4, 2]))
        (rates, browsing), prices = rates_of(forecast), forecast.tiring + forecast.piling
        added, shape = np.array([rates[each].sum() for each in sets]), forecast.sharpness
        # The sway's share is for a claim at all. The rest is for having listed the claimer.
        top = np.array(sorted(eligible, key=lambda volunteer: -rates[volunteer])[:4])
        values = forecast.sway * nbinom.sf(0, shape, shape / (shape + browsing + added))
        values += (1 - forecast.sway) * forecast.hit(top) * added / rates[top].sum()
        values -= [prices[each].sum() for each in sets]
        terms = one_wave(forecast, np.array(eligible), 4, NO_NOISE)
        chosen = picks(terms, eligible)
        lost.append(values.max() - values[sets.index(chosen)])
        assert terms.gains[chosen].sum() == pytest.approx(forecast.hit(np.array(chosen)))
        assert terms.gains / terms.gains[0] == pytest.approx(rates / rates[0])
        assert terms.prices * terms.worth == pytest.approx(prices)
        sizes.add(len(chosen))
    assert sizes == {1, 2, 3, 4}
    assert np.quantile(lost, 0.9) == 0 and np.mean(lost) < 0.001


def test_a_unit_of_rate_is_worth_the_middle_of_the_range_that_gives_the_best_set():
    """The first two, and not the third, are worth their price from 0.01 to 0.25 a unit."""
    forecast = of_rates(1, 1, 1, tiring=np.array([0.005, 0.01, 0.25]), piling=np.zeros(3))
    terms = one_wave(forecast, np.arange(3), 3, NO_NOISE)
    assert picks(terms, range(3)) == [0, 1]
    assert terms.gains[0] * terms.worth == pytest.approx(np.sqrt(0.01 * 0.25), rel=0.15)


def test_where_asking_changes_little_a_place_on_the_list_is_worth_the_chance_of_claiming():
    """Each of the likeliest two claims three times in ten, and the first is asked regardless."""

    def listed(price):
        prices = {"tiring": np.array([0, price, 9]), "piling": np.zeros(3)}
        forecast = Forecast(np.array([3.0, 3.0, 2.0]), 2.0, sway=1e-6, **prices)
        return picks(one_wave(forecast, np.arange(3), 2, NO_NOISE), range(3))

    assert (listed(0.29), listed(0.31)) == ([0, 1], [0])


def test_without_both_parts_of_a_price_asking_is_free():
    for parts in ({}, {"tiring": np.ones(3)}, {"piling": np.ones(3)}):
        terms = one_wave(of_rates(1, 3, 2, **parts), np.arange(3), 2, NO_NOISE)
        assert picks(terms, range(3)) == [1, 2] and terms.prices.tolist() == [0, 0, 0]


def test_a_forecast_of_no_chance_or_of_certainty_still_gives_finite_terms():
    for forecast in (of_rates(0, 0), of_rates(0, 0, nobody=0.0), of_rates(1, 2, nobody=0.0)):
        single = one_wave(forecast, np.arange(2), 2, NO_NOISE)
        for terms in (single, plan(forecast, timing_of(120), [0, 1])):
            assert np.isfinite([*terms.gains, *terms.prices, terms.worth]).all()


@pytest.mark.parametrize("sway", [1.0, 0.4])
def test_each_rate_gets_five_per_cent_of_noise_times_the_sway(sway):
    forecast, rng = of_rates(*[0.1] * 4000, sway=sway), np.random.default_rng(0)
    single = one_wave(forecast, np.arange(4000), 3, rng)
    for terms in (single, plan(forecast, timing_of(120), range(4000), rng=rng)):
        assert np.log(terms.gains).std() == pytest.approx(0.05 * sway, rel=0.05)


def test_silence_makes_a_claim_as_unlikely_as_in_simulated_rescues():
    """Two were asked 40 and 10 minutes ago, and the third is asked now, with an hour to go."""
    rng, rescues, rates = np.random.default_rng(0), 100_000, np.array([3.0, 1.0, 1.5])
    appeal = rng.gamma(2.0, 1 / 2.0, rescues)
    first_offer = np.full(rescues, np.inf)
    for rate, asked_at in zip(rates, (-2400, -600, 0), strict=True):
        rescue = np.repeat(np.arange(rescues), rng.poisson(appeal * rate))
        delays = rng.lognormal(np.log(DELAY.median), DELAY.spread, len(rescue))
        np.minimum.at(first_offer, rescue, asked_at + delays)
    timing = timing_of(60, asked=[0, 1], ago=[40, 10], waves_sent=2, most_waves=1)
    terms, silent = plan(of_rates(*rates, sharpness=2.0), timing, [2]), first_offer > 0
    assert terms.unclaimed == pytest.approx(np.mean(first_offer[silent] > 3600), abs=0.01)
    assert 1 / terms.forecast.nobody == pytest.approx(appeal[silent].mean(), abs=0.01)


def after_silence(forecast, timing):
    """By Bayes: the rescue's mean appeal now, and the rate still to come unasked, by a time."""
    rates, browsing = rates_of(forecast)
    ago = NOW - timing.asked_at
    waited = ago.max(initial=0)

    def so_far(after):
        from_the_silent = rates[timing.asked] @ answered(DELAY, after + ago[:, None])
        return from_the_silent + browsing * np.interp(after, [-waited, timing.end - NOW], [0, 1])

    (spent,) = so_far(np.zeros(1))
    appeal = gamma.mean(forecast.sharpness, scale=1 / (forecast.sharpness + spent))
    return appeal, lambda after: appeal * (so_far(after) - spent)


def test_a_planned_wave_is_the_first_of_the_best_plan_given_the_silence_so_far():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(80):
        forecast, costs = drawn(rng, 5, rng.choice([0.02, 0.3])), rng.normal(0, 0.2, 5)
        sent, waves, k = int(rng.integers(3)), int(rng.integers(1, 3)), int(rng.integers(1, 4))
        ago = rng.uniform(5, 60, sent)
        timing = timing_of(
            rng.uniform(10, 200), range(sent), ago, waves_sent=sent, most_waves=waves
        )
        appeal, background = after_silence(forecast, timing)
        rates, prices = appeal * rates_of(forecast)[0], forecast.tiring + forecast.piling + BOTHER
        for_cost = rates / (prices + 0.2 * costs.clip(0))
        queue = sorted([2, 3, 4], key=lambda volunteer: -for_cost[volunteer])
        times = later_times(timing, DELAY, np.array(queue[1:]), rates[queue[1:]])
        paid = forecast.tiring + (BOTHER if sent or len(times) else BOTHER / 10)
        clock = [0, *(times - NOW)], timing.end - NOW
        town = Town(
            rates[queue], paid[queue], *clock, forecast, background, waited=60 * ago.max(initial=0)
        )
        sizes, short, worth = town.best((k, k))
        chosen = np.array(queue[: sizes[0]])

        terms = plan(forecast, timing, [2, 3, 4], k=k, costs=costs)
        assert (terms.size, terms.unclaimed) == pytest.approx((len(chosen), short))
        assert terms.next_at == (times[0] if len(times) and len(chosen) < 3 else None)
        assert terms.gains * terms.worth == pytest.approx(rates * worth)
        assert terms.gains[chosen].sum() == pytest.approx(terms.forecast.hit(chosen))
        # The cut-off lies three tenths under the last one chosen.
        cut_off = 0.7 * for_cost[chosen[-1]]
        assert terms.prices / terms.gains == pytest.approx(cut_off * prices / rates)
        seen.add(sizes)
    assert seen >= {(1,), (2,), (3,), (1, 0), (1, 1), (1, 2), (2, 1)}


def test_the_silent_leave_the_forecast_but_their_answers_may_still_come():
    """After the median delay, half of a rate of 3 is spent, and half is still to come."""
    forecast = of_rates(3, 1, nobody=0.5, strangers=1e-9, sharpness=2.0)
    forecast = replace(forecast, weights=forecast.weights / 2)
    after = plan(forecast, timing_of(120, asked=[0], ago=[15], waves_sent=1), [1]).forecast
    assert after.weights.tolist() == [0, forecast.weights[1]]
    assert (after.nobody, after.strangers) == pytest.approx((0.5 * (1 + 1.5 / 2), 0.5 * 1.5))


def test_an_only_wave_asks_more_widely_than_the_last_of_several():
    """Each adds about 0.008 of a claim: under the cost of asking, but over a tenth of it."""
    forecast = of_rates(*[0.01] * 4)
    only, last = (timing_of(120, most_waves=1, waves_sent=sent) for sent in (0, 1))
    assert [plan(forecast, timing, range(4), k=4).size for timing in (only, last)] == [4, 1]
    assert plan(of_rates(*[0.001] * 4), only, range(4), k=4).size == 1


def free_from(*minutes):
    return lambda at, who: at[:, None] >= NOW + 60 * np.array(minutes)[who]


def test_with_nobody_to_ask_now_it_waits_for_the_first_chance_and_uses_no_wave():
    forecast = of_rates(1, 1)
    timing = timing_of(330, most_waves=1, reachable=free_from(200, 200))
    terms = plan(forecast, timing, [], [0, 1])
    assert (terms.size, terms.gains, terms.next_at) == (3, None, NOW + 60 * 200)
    assert terms.forecast.weights.tolist() == forecast.weights.tolist()
    assert plan(forecast, timing_of(90, most_waves=1), [], [0, 1]).next_at == NOW + 60 * 60
    assert plan(forecast, timing, [], []).next_at is None


def test_later_waves_are_timed_by_the_next_in_line_and_not_by_who_is_asked_now():
    timing = timing_of(330, reachable=free_from(0, 200, 0))
    assert plan(of_rates(9, 2, 1), timing, [0, 2], [0, 1, 2], k=1).next_at == NOW + 60 * 200
    assert plan(of_rates(9, 1, 2), timing, [0, 2], [0, 1, 2], k=1).next_at == NOW + 60 * 20


def test_someone_who_can_be_asked_only_later_counts_in_the_plan_but_not_in_this_wave():
    forecast, timing = of_rates(0.5, 4), timing_of(90, most_waves=2)
    terms = plan(forecast, timing, [0], [0, 1])
    assert (terms.size, terms.next_at) == (1, NOW + 3600)
    offers = 0.5 * answered(DELAY, 5400) + 4 * answered(DELAY, 1800)
    assert terms.unclaimed == pytest.approx(1 / (1 + offers))
