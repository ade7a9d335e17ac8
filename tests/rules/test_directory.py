"""The volunteers and their wishes, as the directory holds them."""

import math

import numpy as np
import pytest

from app.record.volunteers import Volunteer
from ml.records import Place, Rescue
from ml.trips import Trip
from tests.rules.stories import seconds, t
from tests.rules.volunteers import directory_of, who


def barred(directory, minutes=0, pickup=None, **details):
    rescue = Rescue(seconds(minutes), Place("bakery", 40, -80), **details)
    return {cause: who(mask) for cause, mask in directory.unwilling(rescue, pickup).items()}


def test_an_empty_directory():
    directory = directory_of(cap=3)
    assert len(directory) == len(directory.caps()) == 0
    assert directory.number("v0") is directory.centre is None and barred(directory) == {}


def test_ids_aliases_and_names():
    directory = directory_of()
    directory.update([Volunteer(2, "c", aliases=("old",)), Volunteer(0, "a", "Ann Ash")])
    assert (directory.ids, directory.names) == (["a", None, "c"], ["Ann Ash", None, None])
    assert [directory.number(name) for name in ("a", "c", "old", "b")] == [0, 2, 2, None]
    assert [directory.label(n) for n in range(3)] == ["Ann Ash", "An erased volunteer", "c"]
    assert directory.caps() is None and barred(directory) == {}  # the gap has no wishes


def test_an_id_follows_its_holder():
    directory = directory_of({}, {}, {})
    directory.update([Volunteer(0, "v1"), Volunteer(1, "new"), Volunteer.emptied(2)])
    assert [directory.number(name) for name in ("v0", "v1", "new", "v2")] == [None, 0, 1, None]
    assert who(directory.roster.active) == [0, 1]


def test_tags_are_all_needed_and_can_be_lost():
    directory = directory_of({"tags": ("van",)}, {"tags": ("van", "cold")}, {})
    assert who(directory.tagged(["van"])) == [0, 1]
    assert who(directory.tagged(["van", "cold"])) == [1]
    assert who(directory.tagged(["van", "boat"])) == []
    directory.update([Volunteer(0, "v0")])
    assert who(directory.tagged(["van"])) == [1]


def test_the_centre_follows_the_homes_and_ignores_a_failed_look_up():
    directory = directory_of({"lat": 0, "lon": 0}, {"lat": 0, "lon": 30})
    assert directory.centre == pytest.approx((0, 30), abs=1e-3)
    directory.update([Volunteer(1, "v1", lat=50, lon=0)])
    assert directory.centre == pytest.approx((50, 0), abs=1e-3)


def test_someone_is_first_seen_when_they_registered_or_else_were_added():
    added = {"first_seen_at": t(2)}
    directory = directory_of(added | {"registered_at": t(1)}, added, {})
    np.testing.assert_equal(directory.first_seen, [seconds(1), seconds(2), math.nan])
    np.testing.assert_equal(directory.roster.joined, [seconds(1), math.nan, math.nan])


def test_the_lower_cap_counts():
    assert directory_of({}, {}).caps() is None
    assert directory_of({}, {}, cap=2).caps().tolist() == [2, 2]
    assert directory_of({"max_per_day": 1}, {"max_per_day": 3}, cap=2).caps().tolist() == [1, 2]
    own, none = directory_of({"max_per_day": 0}, {}).caps()
    assert own == 0 and none > 10**6


def test_opting_out_and_in():
    directory = directory_of({}, {"opted_out": True})
    assert barred(directory) == {"opted out": [1]}
    directory.update([Volunteer(1, "v1")])
    assert barred(directory) == {}


def test_a_pause_holds_from_its_start_to_just_before_its_end():
    since, until = {"paused_from": t(10)}, {"paused_until": t(20)}
    directory = directory_of(since | until, since, until, {})
    expected = {9: [2], 10: [0, 1, 2], 19: [0, 1, 2], 20: [1]}
    assert {at: barred(directory, at)["paused"] for at in expected} == expected
    table = directory.absences.at(np.array([seconds(at) for at in expected]), np.arange(4))
    assert [who(line) for line in table] == list(expected.values())


def test_a_pickup_may_touch_a_pause_but_not_overlap_it():
    directory = directory_of({"paused_from": t(10), "paused_until": t(20)})
    for start, end, away in [(5, 10, []), (5, 11, [0]), (19, 30, [0]), (20, 30, [])]:
        found = barred(directory, pickup=Trip(seconds(start), seconds(end), 60))
        assert found == {"paused": [], "away at the pickup": away}


def test_quiet_hours_are_local_and_may_run_over_midnight():
    directory = directory_of({"quiet_hours": "22:00-07:00"}, {"quiet_hours": "07:00-09:30"}, {})
    expected = {"21:59": [], "22:00": [0], "00:00": [0], "06:59": [0], "07:00": [1], "09:30": []}
    for local, quiet in expected.items():
        minutes = 60 * int(local[:2]) + int(local[3:]) - 7 * 60  # START is 07:00 at UTC−5
        assert barred(directory, minutes, utc_offset=-5 * 3600) == {"in quiet hours": quiet}, local


def test_a_distance_limit_bars_only_those_known_to_be_beyond_it():
    home = {"lat": 40.1, "lon": -80}  # 11.1 km north of the donor
    limits = [{"max_distance_km": km} for km in (11, 11.2)]
    directory = directory_of(home | limits[0], home | limits[1], limits[0], home)
    assert barred(directory) == {"too far away": [0]}
    nowhere = Rescue(0, Place("bakery"))
    assert who(directory.unwilling(nowhere)["too far away"]) == []
