"""Regret, against a search of every set and against sums worked out by hand."""

from dataclasses import replace
from datetime import date
from itertools import combinations
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from app.record.fold import fold
from app.record.rankings import Rankings, pack
from app.state.regret import beside_own_rule, beside_unsent, judged, report, scored, unreported
from app.state.summaries import Summaries
from ml.records import Place, Rescue
from ml.regret import regret
from tests.rules import stories
from tests.rules.stories import ANN, BOB, CAT, DAN, claim, request, seconds, story, wave
from tests.rules.volunteers import directory_of, who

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


def daily(state, k, start=None, end=None, costs=None, mode=None):
    return scored(state, k, judged(state.summaries, start, end, mode), costs).summed()


def rivals(state, k, start, end):
    return beside_unsent(state, k, judged(state.summaries, start, end))


def rescue(day, picks, claimer, k=2, likeliest=(), nearest=(), within=None, told=None, **more):
    """`within` is how many of the nearest the 5-mile rule would have asked."""
    lists = (pack(np.array(ranking, int)) for ranking in (likeliest, nearest))
    sent = wave(1, *picks, k=k, rule_count=within, rankings=Rankings(*lists, False), **more)
    news = stories.report(outcome=claimer) if isinstance(claimer, str) else claim(claimer)
    return day, replace(
        story(request(), sent, replace(news, notified=told)), rule_hit=claimer in nearest[:within]
    )


def state_of(*rescues, costs=COSTS, inactive=()):
    summaries = Summaries(ZoneInfo("UTC"))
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
        "unclaimed_part": [0, 1 / 3, 1 / 5],
        "total_regret": [0.9 / 2, 2.4 / 3, 3.8 / 5],
        "cumulative_regret": [0.9, 1.4, 2.8],
        "average_regret": [0.9 / 2, 1.4 / 3, 2.8 / 5],
    }
    for name, expected in columns.items():
        assert [getattr(day, name) for day in found.series] == approx(expected), name
    totals = found.rescues, found.hit_rate, found.known_part, found.unknown_part
    assert (*totals, found.average_regret) == approx((5, 0.2, 0.4, 0.16, 0.56))
    assert (found.unclaimed_part, found.total_regret) == approx((0.2, 0.76))


def test_only_a_list_that_was_sent_loses_food():
    state = state_of(
        *(rescue(0, [ANN], "unclaimed", mode=mode) for mode in ("live", "shadow", "shadow")),
        rescue(0, [ANN], ANN),
    )
    found = [report(daily(state, 10, mode=mode)) for mode in (None, "live", "shadow")]
    assert [(each.rescues, each.unclaimed_part) for each in found] == [(4, 0.25), (2, 0.5), (2, 0)]


def test_weeks_are_counted_back_from_the_last_day():
    state = state_of(*(rescue(day, [ANN], "unclaimed") for day in (0, 2, 3, 3, 9, 30)))
    weeks = daily(state, 10).summed(7)
    assert (weeks.days - weeks.days[0]).tolist() == [0, 7, 28]
    assert weeks.rescues.tolist() == weeks.lost.tolist() == [2, 3, 1]


def test_a_range_includes_both_its_ends():
    ranges = [(MARCH[1], None), (None, MARCH[2]), (MARCH[2], MARCH[2])]
    assert [report(daily(week(), 10, *ends)).rescues for ends in ranges] == [3, 3, 1]
    nothing = daily(week(), 10, MARCH[4])
    assert {len(column) for column in vars(nothing).values()} == {0}
    empty = report(nothing)
    assert (empty.rescues, empty.series) == (0, [])
    assert {empty.hit_rate, empty.average_regret, empty.known_part, empty.unknown_part} == {None}
    assert empty.unclaimed_part is empty.total_regret is None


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
    ranked = {"likeliest": [CAT, BOB, ANN], "nearest": [ANN, BOB, CAT], "mode": "shadow"}
    state = state_of(
        rescue(0, [ANN], ANN, **ranked, within=1),
        rescue(1, [ANN], ANN, k=None, **ranked, within=0),  # the best set costs 0.1
        rescue(2, [ANN, BOB], CAT, **ranked, within=3),  # and here 0.4
        rescue(2, [ANN], ANN, mode="shadow"),
        rescue(3, [ANN], ANN, **ranked, within=1),
    )
    gleaner, predict_only, five_miles = found = rivals(state, 10, MARCH[1], MARCH[2])
    for parts, hits, known, unknown in [
        (gleaner.parts, [1, 0], [0, 1], [0, -0.1]),
        (predict_only.parts, [0, 1], [1, 0], [0.3, 0.2]),
        (five_miles.parts, [0, 1], [1, 0], [-0.1, 0.3]),
    ]:
        assert np.array([parts.hits, parts.known, parts.unknown]) == approx(
            np.array([hits, known, unknown])
        )
    assert [rival.asked for rival in found] == [1.5, 1.5, 1.5]
    assert [rival.name for rival in found] == ["Gleaner", "Predict-only", "The 5-mile rule"]
    gap = predict_only.gap  # of 1.3 and −0.7, whose mean has a standard error of 1
    assert (gap.value, gap.low, gap.high) == approx((0.3, 0.3 - 1.96, 0.3 + 1.96))
    assert rivals(state, 10, MARCH[3], None)[2].parts.unknown == approx([0])
    assert rivals(state, 10, MARCH[4], None) == []


def test_rules_that_agree_on_a_few_rescues_are_not_proved_equal():
    alike = rescue(0, [ANN], "unclaimed", k=1, likeliest=[ANN], mode="shadow")
    _, predict_only = rivals(state_of(*[alike] * 6), 10, None, None)
    gap = predict_only.gap
    assert (gap.value, gap.low, gap.high) == (0, -0.5, 0.5)


@pytest.mark.parametrize(("told", "rules"), [((ANN, BOB), 2), ((DAN,), 3)])
def test_the_five_mile_rule_is_no_rival_where_it_did_the_asking(told, rules):
    ranked = {"likeliest": [CAT], "nearest": [ANN, BOB], "within": 2, "mode": "shadow"}
    assert (
        len(rivals(state_of(rescue(0, [CAT], ANN, told=told, **ranked)), 10, None, None)) == rules
    )


def test_in_a_trial_each_rule_answers_for_the_lists_that_it_sent():
    own = {"mode": "shadow", "trial": True, "told": (BOB, CAT)}
    state = state_of(
        rescue(0, [ANN], ANN, trial=True),  # 0
        rescue(1, [ANN], "unclaimed", trial=True),  # 1, for the food
        rescue(2, [ANN], BOB, **own),  # paid 0.6, where 0.2 would have done
        rescue(3, [ANN], "unclaimed", **own),  # 1, and 0.6 against 0.1
        rescue(3, [ANN], "unclaimed", mode="shadow", trial=True),  # unreported: like the rest
        rescue(4, [ANN], "unclaimed"),  # after the trial
    )
    gleaner, theirs = beside_own_rule(state, 10, np.arange(6))
    assert (gleaner.name, theirs.name) == ("Gleaner", "Your own rule")
    assert (gleaner.parts.total, theirs.parts.total) == (approx([0, 1]), approx([0.4, 1.5, 1.5]))
    assert (gleaner.asked, theirs.asked, theirs.gap.value) == approx((1, 2, 3.4 / 3 - 0.5))
    assert beside_own_rule(state, 10, np.array([0, 1, 5])) == []


def test_a_rescue_is_unreported_if_it_was_advised_and_has_ended_with_no_outcome(set_clock):
    silent, in_shadow = rescue(0, [ANN], "open"), rescue(0, [ANN], "open", mode="shadow")
    state = state_of(silent, in_shadow, rescue(0, [ANN], ANN), (0, story(request())), silent)
    ends = np.array([seconds(minute) for minute in (-1, -1, -1, -1, 0)])
    state.agenda = SimpleNamespace(times=lambda size: (ends[:size] - 3600, ends[:size]))
    assert (who(unreported(state)), who(unreported(state, "live"))) == ([0, 1], [0])
