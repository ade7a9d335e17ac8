"""Fairness, the over-asked list and each page's time window, against figures worked out by hand."""

import re

from app.record import appending
from app.record.appending import Folded
from app.record.rescue import Event, Story
from tests.dashboard.test_pages import words
from tests.rules.stories import t
from tests.support import at, ok, sqlite_only

pytestmark = sqlite_only


def happened(api, name, days_ago, picks, claimer, **fields):
    api.recommend(name, -24 * days_ago, candidates=picks, **fields)
    api.feedback(name, **({"claimed_by": claimer} if claimer else {"outcome": "unclaimed"}))


def test_fairness_by_area_and_by_volunteer(make_api):
    api = make_api().with_roster(13)
    ok(api.put("/volunteers/v10", json={"opted_out": True}))
    ok(api.put("/volunteers/v11", json={"active": False}))
    ok(api.put("/volunteers/v12", json={"registered_at": at(24)}))
    north, south = {"lat": 40.5, "lon": -80}, {"lat": 40.38, "lon": -80}
    happened(api, "too old", 91, ["v09"], None)
    for n, claimer in enumerate(["v00", "v00", "v00", "v09"]):
        happened(api, f"centre{n}", 89 * (n == 0), ["v00", "v01"], claimer)
    for n in range(4):
        happened(api, f"north{n}", 0, ["v00"], None, donor=north)
    for n in range(3):
        happened(api, f"south{n}", 0, ["v02"], "v09", donor=south)
    api.recommend("open", candidates=["v03"])
    shown = words(api, "/fairness")
    # The brackets are Wilson's intervals.
    assert "Centre 4 100% (51% to 100%) 75% (30% to 95%)" in shown
    assert "North Fewer claimed 4 0% (0% to 49%) 0% (0% to 49%)" in shown
    assert "South 3 100% (44% to 100%) 0% (0% to 56%)" in shown
    assert "below the overall 64%" in shown
    # Ten could be asked, and were 8, 4, 3, 1 and six times 0. The gaps between pairs sum to 118.
    assert "got 50% of them, and 60% of volunteers got none" in shown
    assert "is 0.74." in shown  # 118 / (10 × 16)


def over_asked(api, asked, claimed):
    """Volunteer n was notified of the first asked[n] rescues, and `claimed` lists the claimers."""
    with api.service.database.write() as write:
        rescues = []
        for n in range(max(asked)):
            facts = {"notified": tuple(v for v, count in enumerate(asked) if n < count)}
            if n < len(claimed):
                facts |= {"outcome": "claimed", "claimed_by": (claimed[n],)}
            row = Event("file", write.revision, t(-n), **facts)
            rescues.append((None, Folded.of(Story(n, f"r{n}", (), (row,)))))
        appending.save(write, rescues)
    return sorted(re.findall(r"v\d\d \d+ \d+", words(api, "/volunteers?show=over")))


def test_the_over_asked_have_half_as_many_again_as_usual_and_claim_under_one_in_ten(api):
    asked = [30, 30, 30, 29, 7, 7, 7]  # 20 on average
    assert over_asked(api, asked, claimed=[1, 1, 2, 2, 2]) == ["v00 30 0", "v01 30 2"]
    assert "Over-asked 2 " in words(api, "/volunteers")


def test_under_fifteen_notifications_are_never_too_many(api):
    assert over_asked(api, [15, 14, 1, 1, 1], claimed=[]) == ["v00 15 0"]


def test_each_page_counts_only_its_own_days(api):
    for days_ago in (91, 89, 31, 29, 8, 6, 0):
        happened(api, f"r{days_ago}", days_ago, ["v00"], None if days_ago else "v00")
    assert "1 rescue went unclaimed in the last 7 days" in words(api, "")
    assert "Rescues covered 25%" in words(api, "/results")
    assert "v00 4 1 " in words(api, "/volunteers")
    assert "Centre 6 17%" in words(api, "/fairness")
