"""Holds, pauses, weekly hours and barred donors, and what follows a person through a merge."""

from zoneinfo import ZoneInfo

import numpy as np

from app.record.volunteers import Absence, Volunteer
from app.state.directory import Directory
from ml.records import Place, Rescue
from ml.trips import Trip
from tests.rules.stories import seconds, t
from tests.rules.volunteers import directory_of, who

NOON = Rescue(seconds(0), Place("bakery"))  # of a Monday


def barred(directory, rescue=NOON, trip=None):
    return {cause: who(mask) for cause, mask in directory.unwilling(rescue, trip).items()}


def test_someone_held_back_is_stopped_like_someone_who_opted_out():
    directory = directory_of({}, {"held": True}, {"opted_out": True})
    assert barred(directory) == {"held back": [1], "opted out": [2]}
    assert (who(directory.held), who(directory.stopped)) == ([1], [1, 2])


def test_a_barred_donor_rules_someone_out_of_that_donors_rescues_alone():
    directory = directory_of({"barred_donors": ("farm",)}, {"barred_donors": ("bakery",)}, {})
    assert barred(directory) == {"who will not go to this donor": [1]}
    assert barred(directory, Rescue(seconds(0), Place())) == {}


def test_weekly_hours_are_local_and_must_hold_the_job_or_else_the_present_moment():
    """It is 07:00 in New York."""
    hours = [("Mon 06:00-08:00",), ("Mon 09:00-10:00",), ("Mon 12:00-18:00",), ()]
    directory = Directory(None, ZoneInfo("America/New_York"))
    directory.update([Volunteer(n, f"v{n}", weekly_hours=own) for n, own in enumerate(hours)])

    def off(trip=None):
        return barred(directory, trip=trip)["outside their weekly hours"]

    assert off() == [1, 2]
    assert off(Trip(seconds(90), seconds(240), 3600)) == [0, 2]
    assert off(Trip(seconds(90), seconds(240), 3601)) == [0, 1, 2]


def test_each_persons_quiet_hours_are_their_own():
    directory = directory_of({}, {"quiet_hours": "11:00-13:00"}, {"quiet_hours": "13:00-11:00"})
    assert barred(directory) == {"in quiet hours": [1]}


def test_a_pause_ends_when_they_resume_or_when_it_is_lifted():
    directory = directory_of({}, {"resumes_at": t(60)})
    assert [who(directory.paused(seconds(at))) for at in (-999, 59, 60)] == [[1], [1], []]
    directory.update([Volunteer(1, "v1")])
    assert who(directory.paused(seconds(0))) == []
    directory.update([Volunteer(0, "v0", resumes_at=t(60))])
    assert who(directory.paused(seconds(0))) == [0]


def test_each_of_several_absences_counts_and_touching_one_is_no_overlap():
    away = directory_of({}, {"absences": (Absence(t(10), t(20)), Absence(t(30), t(40)))}).absences
    times = np.array([seconds(at) for at in (9, 10, 20, 30, 40)])
    assert away.at(times, np.array([1, 0])).T.tolist() == [[0, 1, 0, 1, 0], [0] * 5]
    spans = (0, 10), (0, 11), (19, 30), (20, 30), (35, 36)
    assert [away.overlap(1, seconds(a), seconds(b)) for a, b in spans] == [0, 1, 1, 0, 1]
    assert not away.overlap(0, seconds(0), seconds(99))


def test_an_old_number_leads_through_merges_to_one_id_and_an_erased_one_to_none():
    directory = directory_of({}, {}, {}, {"aliases": ("old",)}, {"status": "inactive"})
    directory.update([Volunteer.emptied(0, 1), Volunteer.emptied(1, 2), Volunteer.emptied(3)])
    assert directory.ids_of([4, 0, 3, 2]) == ["v4", "v2"]
    assert directory.ids_of([0]) == ["v2"] and directory.number("old") is None
    directory.update([Volunteer(6, "v6")])
    assert directory.statuses[2:] == ["active", "former", "inactive", "former", "active"]
