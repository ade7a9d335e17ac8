"""The verdict on learning, against Student's test and against records where nothing changes."""

import numpy as np
import pytest
from scipy import stats

from ml.intervals import gap
from ml.trend import trend


def test_with_one_rescue_a_fortnight_the_gap_is_students():
    rng, days = np.random.default_rng(0), 14 * np.arange(40)
    one, other = rng.normal(0, 2, (2, 40))
    found, expected = gap(one, other, days, days), stats.ttest_ind(one, other)
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval()))


def test_good_and_bad_days_are_seldom_taken_for_learning_and_a_real_fall_is_found():
    rng, days = np.random.default_rng(0), np.repeat(np.arange(60), 10)

    def verdicts(fall):
        chances = rng.beta(1.2, 2.8, (300, 60))[:, days] * (1 - fall * (days >= 30))
        return [trend(1.0 * (rng.random(600) < each), days).verdict for each in chances]

    steady = verdicts(0)
    assert steady.count("learning") <= 12 and steady.count("level") >= 275
    assert verdicts(0.6).count("learning") >= 240 and verdicts(-0.8).count("worse") > 150


def test_a_few_rescues_or_days_give_no_verdict():
    falling = np.repeat([1.0, 0], 100)
    assert trend(falling[71:130], np.arange(59)) is None
    assert trend(falling, np.zeros(200, int)) is trend(falling, np.arange(200) // 100) is None
    assert trend(0 * falling, np.arange(200) // 10).verdict == "early"
