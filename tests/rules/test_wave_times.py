"""When later waves could go. Times are minutes from noon."""

import numpy as np
import pytest

from ml.answers.delay import Delay
from ml.arrays import NO_ONE
from ml.waves import later_times
from tests.rules.plans import NOW, timing_of

HOUR, DAY = 60, 1440


def times(minutes, median=15, night=1.0, rates=(1.0,), **timing):
    """`median` is the minutes that an answer takes. By default people answer by night too."""
    leading, delay = np.arange(len(rates)) + 10, Delay(60.0 * median, night=night)
    found = later_times(timing_of(minutes, **timing), delay, leading, np.array(rates))
    return ((found - NOW) / 60).tolist()


def test_the_clock_of_answers_runs_slowly_in_the_local_night():
    """From 20:00 to 08:00 are three waking hours and nine of the night."""
    evening = timing_of(0, utc_offset=8 * 3600.0)
    assert evening.waking(Delay(night=0.1), NOW + 12 * 3600) == pytest.approx(3.9 * 3600)
    assert evening.waking(Delay(night=0.1), NOW - 3600) == pytest.approx(-3600)


def test_there_is_no_later_wave_without_a_wave_time_or_a_person_to_spare():
    assert times(300, most_waves=1) == times(0) == times(-60) == times(7) == []
    assert times(-10, asked=[0], ago=[300]) == []
    assert later_times(timing_of(300), Delay(), NO_ONE, np.zeros(0)).tolist() == []


@pytest.mark.parametrize(
    ("minutes", "median", "silent", "last"),
    [
        (300, 15, {}, 270),  # twice the median delay
        (300, 2, {}, 280),  # but at least 20 minutes
        (45, 15, {}, 30),  # and at most a third of the time
        (45, 15, {"asked": [0, 1], "ago": [5, 30]}, 20),  # which counts from the first ask
        (8, 15, {}, 5),
    ],
)
def test_the_last_wave_leaves_time_to_hear_back(minutes, median, silent, last):
    assert times(minutes, median, **silent)[-1] == last


def test_a_few_waves_are_spread_evenly():
    assert times(150, most_waves=3) == [60, 120]
    assert times(150, most_waves=5) == [30, 60, 90, 120]


def test_a_plan_has_twenty_waves_with_those_sent_but_always_room_for_two_more():
    counts = [len(times(480, median=5, waves_sent=sent)) for sent in (0, 5, 16, 17, 30)]
    assert counts == [19, 14, 3, 2, 2]


def test_a_distant_pickup_has_a_wave_for_every_four_hours_up_to_forty():
    assert [len(times(hours * HOUR)) for hours in (102, 400)] == [25, 40]


def test_even_gaps_are_at_least_a_third_of_the_first_and_five_minutes():
    """The first gap would be four median delays."""
    assert times(130) == [20, 40, 60, 80, 100]
    assert times(45) == [30]
    assert times(60, median=1) == [5, 10, 15, 20, 25, 30, 35, 40]


def test_with_time_to_spare_the_gaps_start_at_four_median_delays_and_grow():
    """Four waves in 320 minutes: the nth goes after n first gaps and 20 (n - 1)² minutes."""
    assert times(340, median=2, most_waves=5) == [8, 16 + 20, 24 + 80, 32 + 180]


def test_the_first_gap_is_five_minutes_at_least_and_doubles_after_four_waves():
    assert times(340, median=1, most_waves=5)[:2] == [5, 10 + 20]
    assert [times(340, 2, most_waves=5, waves_sent=sent)[0] for sent in (2, 4)] == [12, 16]


@pytest.mark.parametrize("zone", [0, -5, 9])
def test_later_waves_go_from_seven_to_nine_unless_people_answer_by_night(zone):
    def hours(night):
        found = times(2 * DAY, night=night, utc_offset=3600.0 * zone)
        return (12 + zone + np.array(found) / HOUR) % 24

    assert min(hours(0.3)) >= 7 and max(hours(0.3)) <= 21 and len(hours(0.3)) > 10
    assert min(hours(1.0)) < 6


def test_they_go_by_night_if_no_daytime_is_left():
    """It is 22:00."""
    assert len(times(300, night=0.3, utc_offset=36_000.0)) > 1


def free_from(*minutes):
    """Volunteers 10, 11 and so on can each be reached from one of these times."""
    return lambda at, who: at[:, None] >= NOW + 60 * np.array(minutes)[who - 10]


def test_a_time_needs_half_the_rate_that_can_be_reached_at_the_best_time():
    reachable = free_from(0, 200)
    assert times(330, rates=[0.49, 0.51], reachable=reachable)[0] == 200
    assert times(330, rates=[0.5, 0.5], reachable=reachable)[0] == 20
    assert times(330, rates=[0.0], reachable=free_from(200))[0] == 200
    assert times(330, rates=[0.5, 0.5], reachable=free_from(999, 999)) == []


def test_waves_are_in_order_five_minutes_apart_and_within_their_limit():
    rng = np.random.default_rng(0)
    for _ in range(100):
        minutes, most = int(rng.integers(20, 480)), int(rng.integers(2, 30))
        found = times(minutes, rng.uniform(1, 60), most_waves=most, waves_sent=rng.integers(9))
        assert 0 < len(found) < most and found[-1] < minutes
        assert min(np.diff([0, *found])) >= 5
