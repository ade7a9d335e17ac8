"""Rescues that are decided together."""

import re

import pytest

from app import clock
from tests.support import DONOR, START, at, ids, ok, refused, sqlite_only


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A busy machine can take longer than the deadline just to start the solver."""
    monkeypatch.setattr("app.rescues.choose._SHARING_SECONDS", 60)


def body(name, **fields):
    return {"rescue_id": name, "published_at": at(), "donor": DONOR, **fields}


def batch(api, bodies):
    return api.post("/recommend/batch", json=bodies)


@pytest.mark.parametrize("more", [{"k": 4}, {"pickup_end": at(6)}])
def test_people_are_shared_out_and_each_answer_can_be_had_again(api, more):
    bodies = [body(f"r{n}", **more) for n in range(4)]
    answers = ok(batch(api, bodies))
    asked = [name for answer in answers for name in ids(answer)]
    assert all(map(ids, answers)) and len(set(asked)) == len(asked)
    assert [ok(api.post("/recommend", json=each)) for each in bodies] == answers
    assert ok(batch(api, [body("new"), *bodies]))[1:] == answers


@sqlite_only
def test_the_only_person_who_can_do_a_later_rescue_is_kept_for_it(api):
    anyone, only = ok(batch(api, [body("a", k=1), body("b", k=1, candidates=["v00"])]))
    assert ids(only) == ["v00"] != ids(anyone)
    assert ids(api.recommend("alone", k=1)) == ["v00"]


@sqlite_only
@pytest.mark.parametrize("more", [{}, {"pickup_end": at(6), "max_waves": 1}])
def test_no_rescue_is_starved_where_there_are_too_few_to_go_round(make_api, more):
    api = make_api().with_roster(10)
    answers = ok(batch(api, [body(f"r{n}", k=6, **more) for n in range(3)]))
    assert min(len(ids(answer)) for answer in answers) >= 4
    assert len({name for answer in answers for name in ids(answer)}) > 6


@sqlite_only
def test_pickups_of_other_days_do_not_compete_and_each_gets_its_own_chance(api):
    days = [body(f"r{n}", k=3, pickup_start=at(24 * n)) for n in (1, 2)]
    assert [ids(answer) for answer in ok(batch(api, days))] == [["v00", "v01", "v02"]] * 2
    once = {"k": 3, "pickup_end": at(6), "max_waves": 1}
    answers = ok(batch(api, [body(f"s{n}", **once) for n in range(4)]))
    for answer in answers:  # the rest of the chance is that someone sees it unasked
        assert abs(1 - answer["unclaimed_probability"] - answer["claim_probability"]) < 0.15


def test_one_bad_item_stores_nothing(api):
    api.recommend("old")
    before = api.dump()["waves"]
    refused(batch(api, [body("a"), {"rescue_id": "b"}]), 422, "Item 1")
    refused(batch(api, [body("a"), body("old", k=2)]), 409, "Item 1")
    refused(batch(api, [body("a"), body("a", wave=2)]), 422, "each rescue once")
    refused(batch(api, [body(f"r{n}") for n in range(101)]), 422, "100")
    assert api.dump()["waves"] == before and ok(batch(api, [])) == []


@sqlite_only
def test_a_daily_cap_holds_across_a_batch(make_api):
    api = make_api(max_per_day=1).with_roster(3)
    answers = ok(batch(api, [body(f"r{n}", k=3) for n in range(4)]))
    asked = [name for answer in answers for name in ids(answer)]
    assert len(asked) == len(set(asked)) == 3


@sqlite_only
def test_the_desk_asks_for_all_that_are_due_and_only_once(api, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START)
    for name, hours in (("a", 5), ("b", 7), ("taken", 9), ("far", 8)):
        api.edit(name, donor=DONOR, pickup_start=at(hours), pickup_end=at(hours + 1))
    form = dict(re.findall(r'name="(wave-of-\d+)" value="(\d+)"', api.get("/dashboard").text))
    api.feedback("taken", claimed_by="v19")
    api.edit("far", pickup_start=at(200), pickup_end=at(201))
    for _ in range(2):
        page = api.post("/dashboard/rescues/waves", data=form).raise_for_status().text
    waves = [len(api.record(name)["recommendations"]) for name in ("a", "b", "taken", "far")]
    assert len(form) == 4 and waves == [1, 1, 0, 0] and "all that are due" not in page
