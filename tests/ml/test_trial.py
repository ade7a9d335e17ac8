import math

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks import trials
from ml.trial import analysis, blocks
from ml.trial.sequential import compare, multiplier

MONDAY = 20_458  # 5 January 2026, which starts a fortnight


def moments(own, gleaner):
    return [[len(values), sum(values), sum(v * v for v in values)] for values in (own, gleaner)]


def test_each_fortnight_gives_each_arm_every_weekday_in_blocks():
    arms = np.array([blocks.is_gleaners("a", MONDAY + n) for n in range(1400)]).reshape(-1, 2, 7)
    assert (arms.sum(1) == 1).all()
    assert (arms[:, :, [0, 2, 4, 4]] == arms[:, :, [1, 3, 5, 6]]).all()
    assert len(np.unique(arms[:, 0], axis=0)) == 8  # three separate coins


def test_a_seed_keeps_its_turns_in_every_release():
    def turns(seed):
        return "".join("GO"[not blocks.is_gleaners(seed, MONDAY + n)] for n in range(28))

    assert turns("a") == "GGOOGGGOOGGOOOGGGGOOOOOOOGGG" != turns("b")


@pytest.mark.parametrize("pairs", [8, 40])
def test_the_boundary_is_where_the_mixed_likelihood_ratio_reaches_one_over_alpha(pairs):
    t, freedom = multiplier(pairs, 0.03), pairs - 1

    def mixed(effect):
        return stats.nct.pdf(t, freedom, effect * math.sqrt(pairs)) * stats.norm.pdf(effect)

    ratio = integrate.quad(mixed, -1, 6)[0] / stats.t.pdf(t, freedom)
    assert ratio == pytest.approx(1 / 0.03, rel=1e-3)


def test_pairs_of_one_size_give_the_paired_standard_error():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 5, (12, 2, 1)) + rng.normal(0, 1, (12, 2, 30))
    found = compare(np.array([moments(*pair) for pair in values]), 0.05)
    differences = values[:, 1].mean(1) - values[:, 0].mean(1)
    assert found.difference.value == pytest.approx(differences.mean())
    assert found.error == pytest.approx(stats.sem(differences))


def test_a_few_rescues_that_were_all_claimed_do_not_prove_the_arms_equal():
    found = compare(np.array([moments([1, 1], [1, 1])] * 10, float), 0.03)
    assert found.difference.high > analysis.WORTHWHILE


def test_a_pair_counts_only_once_its_outcomes_have_had_a_day_to_arrive():
    days, totals = np.array([MONDAY, MONDAY + 7]), np.zeros((2, 2, 4, 3))
    totals[0, 0], totals[1, 1] = (4, 2, 2), (4, 3, 3)
    assert analysis.analyse(days, totals, MONDAY + 9).comparisons["claimed"] is None
    found = analysis.analyse(days, totals, MONDAY + 10)
    assert (found.comparisons["claimed"].difference.value, found.verdict) == (0.25, "early")


def test_daily_looks_find_a_gain_and_seldom_invent_one():
    def verdicts(gain):
        return [trials.watch(*trials.simulate(n, 40, gain, 126)).verdict for n in range(20)]

    assert verdicts(0.0).count("") >= 19
    assert verdicts(0.1).count("more") >= 18
