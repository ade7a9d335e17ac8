"""Regret, against a search of every set and against sums worked out by hand."""

from dataclasses import replace
from datetime import date
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from app.record.fold import fold
from app.record.rankings import Rankings, pack
from app.state.regret import daily, report, rivals
from app.state.summaries import Summaries
from ml.records import Place, Rescue
from ml.regret import regret
from tests.rules import stories
from tests.rules.stories import ANN, BOB, CAT, DAN, claim, request, seconds, story, wave
from tests.rules.volunteers import directory_of

COSTS = [0.1, 0.2, 0.4, 1.5]  # Dan costs more than his claim is worth
MARCH = [date(2026, 3, day) for day in range(2, 9)]


def by_every_set(costs, pool, k, claimer, picks, worth=1):
    """The known and the unknown part, against the best of all sets of 1 to k."""
    people = sorted({*pool, claimer} - {-1})
    sets = [found for size in range(1, k + 1) for found in combinations(people, size)]
    best = min(sets, key=lambda found: sum(costs[v] for v in found) - worth * (claimer in found))
    known = worth * ((claimer in best) - (claimer in picks))
    return known, sum(costs[v] for v in picks) - sum(costs[v] for v in best)


@pytest.mark.parametrize("usual_cost", [-0.3, 0.3, 1.2])
def test_each_part_equals_that_of_a_search_of_every_set(usual_cost):
    rng, claimers = np.random.default_rng(0), np.arange(-1, 6)
    for _ in range(40):
        costs, k = rng.normal(usual_cost, 0.5, 6), int(rng.integers(1, 8))
        pool = rng.permutation(6)[: rng.integers(1, 7)]
        picks, worth = pool[: rng.integers(1, k + 1)], rng.choice([1, 2.5])
        hits, paid = np.isin(claimers, picks).astype(float), np.full(7, costs[picks].sum())
        found = regret(costs, np.isin(range(6), pool), k, claimers, hits, paid, worth)
        expected = [by_every_set(costs, pool, k, claimer, picks, worth) for claimer in claimers]
        assert np.transpose(found) == approx(np.array(expected))


def test_a_claimer_who_costs_just_what_they_are_worth_was_still_missed():
    one = np.array([1])
    found = regret(np.array([0.5, 1.5]), np.ones(2, bool), 1, one, 0 * one, 0.5 * one)
    assert np.ravel(found).tolist() == [1, -1]


def test_with_nobody_to_pick_regret_is_what_was_paid():
    one = np.array([1])
    found = regret(np.ones(2), np.zeros(2, bool), 1, one, 0 * one, 0.5 * one)
    assert np.ravel(found).tolist() == [0, 0.5]


def rescue(day, picks, claimer, k=2, likeliest=(), nearest=(), within=None):
    """`within` is how many of the nearest the 5-mile rule would have asked."""
    lists = (pack(np.array(ranking, int)) for ranking in (likeliest, nearest))
    sent = wave(1, *picks, k=k, rule_count=within, rankings=Rankings(*lists, False))
    news = stories.report(outcome=claimer) if isinstance(claimer, str) else claim(claimer)
    return day, replace(story(request(), sent, news), rule_hit=claimer in nearest[:within])


def state_of(*rescues, costs=COSTS, inactive=()):
    summaries = Summaries()
    for number, (day, told) in enumerate(rescues):
        summaries.put(
            replace(told, number=number), fold(told), Rescue(seconds(1440 * day), Place())
        )
    directory = directory_of(
        *({"status": "inactive" if n in inactive else "active"} for n in range(len(costs)))
    )
    ball = SimpleNamespace(belief=lambda size: SimpleNamespace(mean=np.take(costs, range(size))))
    return SimpleNamespace(summaries=summaries, directory=directory, ball=ball)


def week():
    return state_of(
        rescue(0, [ANN, BOB], BOB),  # a hit: paid 0.3 where 0.2 would have done
        rescue(0, [BOB], CAT),  # a miss: paid 0.2, and the best set 0.4
        rescue(1, [ANN], "cancelled"),
        rescue(2, [BOB, CAT], "unclaimed"),  # paid 0.6, and the best set 0.1
        rescue(3, [CAT], DAN),  # no miss, as the best set leaves him out: 0.4 against 0.1
        rescue(3, [BOB], "claimed"),  # a miss, of someone not named: 0.2 against 0.1
    )


def test_the_report_gives_the_sums_worked_out_by_hand():
    found = report(daily(week(), 10))
    assert [day.date for day in found.series] == [MARCH[0], MARCH[2], MARCH[3]]
    columns = {
        "rescues": [2, 1, 2],
        "hit_rate": [0.5, 0, 0],
        "known_part": [1 / 2, 1 / 3, 2 / 5],
        "unknown_part": [-0.1 / 2, 0.4 / 3, 0.8 / 5],
        "cumulative_regret": [0.9, 1.4, 2.8],
        "average_regret": [0.9 / 2, 1.4 / 3, 2.8 / 5],
    }
    for name, expected in columns.items():
        assert [getattr(day, name) for day in found.series] == approx(expected), name
    totals = found.rescues, found.hit_rate, found.known_part, found.unknown_part
    assert (*totals, found.average_regret) == approx((5, 0.2, 0.4, 0.16, 0.56))


def test_a_range_includes_both_its_ends():
    ranges = [(MARCH[1], None), (None, MARCH[2]), (MARCH[2], MARCH[2])]
    assert [report(daily(week(), 10, *ends)).rescues for ends in ranges] == [3, 3, 1]
    nothing = daily(week(), 10, MARCH[4])
    assert {len(column) for column in vars(nothing).values()} == {0}
    empty = report(nothing)
    assert (empty.rescues, empty.series) == (0, [])
    assert {empty.hit_rate, empty.average_regret, empty.known_part, empty.unknown_part} == {None}


def test_true_costs_replace_the_estimate():
    assert daily(week(), 10, costs=np.ones(4)).unknown.tolist() == [1, 1, 0]


def test_the_best_set_has_the_rescues_own_size_and_anyone_who_is_active_or_was_picked():
    costs, pool = [-0.8, -0.4, -0.2, -0.1, 0.3], [1, 2, 3, 4]
    rescues = [rescue(0, [1], 4, k=1), rescue(1, [4], 4, k=2), rescue(2, [4], 3, k=None)]
    found = daily(state_of(*rescues, costs=costs, inactive=(0, 1)), 3)
    expected = [
        by_every_set(costs, pool, *case) for case in [(1, 4, [1]), (2, 4, [4]), (3, 3, [4])]
    ]
    assert np.transpose([found.known, found.unknown]) == approx(np.array(expected))


def test_rival_rules_are_scored_on_the_same_rescues():
    ranked = {"likeliest": [CAT, BOB, ANN], "nearest": [ANN, BOB, CAT]}
    state = state_of(
        rescue(0, [ANN], ANN, **ranked, within=1),
        rescue(1, [ANN], ANN, k=None, **ranked, within=0),  # the best set costs 0.1
        rescue(2, [ANN, BOB], CAT, **ranked, within=3),  # and here 0.4
        rescue(2, [ANN], ANN),
        rescue(3, [ANN], ANN, **ranked, within=1),
    )
    found = rivals(state, 10, MARCH[1], MARCH[2])
    for days, hits, known, unknown in [
        (found.gleaner, [1, 0], [0, 1], [0, -0.1]),
        (found.predict_only.days, [0, 1], [1, 0], [0.3, 0.2]),
        (found.five_miles.days, [0, 1], [1, 0], [-0.1, 0.3]),
    ]:
        assert np.array([days.hits, days.known, days.unknown]) == approx(
            np.array([hits, known, unknown])
        )
    assert (found.picked, found.predict_only.asked, found.five_miles.asked) == (1.5, 1.5, 1.5)
    gap = found.predict_only.gap  # of 1.3 and −0.7, whose mean has a standard error of 1
    assert (gap.value, gap.low, gap.high) == approx((0.3, 0.3 - 1.96, 0.3 + 1.96))
    assert rivals(state, 10, MARCH[3], None).five_miles.days.unknown == approx([0])
    assert rivals(state, 10, MARCH[4], None) is None


def test_rules_that_agree_on_a_few_rescues_are_not_proved_equal():
    found = rivals(state_of(*[rescue(0, [ANN], ANN, k=1, likeliest=[ANN])] * 6), 10, None, None)
    gap = found.predict_only.gap
    assert (gap.value, gap.low, gap.high) == (0, -0.5, 0.5) and found.five_miles is None
