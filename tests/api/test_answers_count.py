"""A yes, a no and a silence each count at the next request, with no retraining."""

import pytest

from app import clock
from tests.support import START, at, ids, ok, sqlite_only

pytestmark = sqlite_only


def chance(api, name, hours, day=1):
    """That v05 says yes."""
    pickup = {"pickup_start": at(24 * day + 3), "pickup_end": at(24 * day + 4)}
    answer = api.recommend(name, hours, candidates=["v05"], **pickup)
    return answer["volunteers"][0]["claim_probability"]


@pytest.mark.parametrize("news", ["yes", "no", "silence"])
def test_an_answer_moves_the_next_chance_on_another_replica(api, make_api, news):
    other = make_api()
    before = chance(other, "before", -3, day=8)
    other.client.delete("/rescues/before").raise_for_status()
    api.recommend("asked", -5, candidates=["v05"], pickup_start=at(27), pickup_end=at(28))
    if news != "silence":
        said = {"claimed_by": "v05"} if news == "yes" else {"declined": ["v05"]}
        api.feedback("asked", occurred_at=at(-4.5), **said)
    after = chance(other, "after", -3, day=8)
    assert after > 1.2 * before if news == "yes" else after < 0.97 * before


def test_the_coordinator_hears_who_has_stopped_answering(api):
    for n in range(60):  # both take every other rescue, until v00 falls silent
        driver = "v01" if n % 2 or n >= 36 else "v00"
        for turn, who in enumerate(("v00", "v01")):
            name, hours = f"p{n}-{turn}", 12 * (n - 60) + turn
            api.recommend(name, hours, candidates=[who])
            took = {"claimed_by": who} if who == driver else {"outcome": "unclaimed"}
            api.feedback(name, **took)
        if n == 35:
            assert "stopped answering" not in api.get("/dashboard").text
    assert "1 volunteer has stopped answering" in api.get("/dashboard").text
    listed = api.get("/dashboard/volunteers?show=silent").text
    assert "v00" in listed and "v01" not in listed


def test_odd_records_do_not_stop_a_plan(make_api):
    api = make_api()
    assert api.recommend("nobody", -200, pickup_end=at(-190))["volunteers"] == []
    api.with_roster(6)
    for n, facts in enumerate(
        [
            {"outcome": "cancelled"},
            {"outcome": "claimed"},
            {"claimed_by": "v01", "claimed_at": at(-900)},
            {"claimed_by": "stranger", "claimed_at": at(9000)},
            {"declined": ["v05", "v02"], "notified": []},
            {"claimed_by": "v03"},
        ]
    ):
        for hours in (-150, -2):
            api.recommend(f"r{n}{hours}", hours, donor={"id": "nowhere"}, pickup_end=at(hours + 1))
            api.feedback(f"r{n}{hours}", **facts)
    api.client.delete("/volunteers/v03").raise_for_status()
    for name, more in (
        ("one", {}),
        ("far", {"pickup_end": at(9000)}),
        ("past", {"pickup_end": at(-1)}),
    ):
        answer = api.recommend(name, **more)
        assert answer["volunteers"] and 0 < answer["unclaimed_probability"] < 1


def test_an_answer_about_a_row_that_is_dated_days_ahead_counts_now(api, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START)
    before = chance(api, "before", 0, day=8)
    api.client.delete("/rescues/before").raise_for_status()
    api.upload("rescues", "Rescue ID,Date,Donor,Driver\nr,2026-03-06 10:00,bakery,")
    ok(api.post("/recommend", json={"rescue_id": "r", "candidates": ["v05"]}))
    api.feedback(claimed_by="v05")
    assert chance(api, "after", 1, day=8) > 1.2 * before


def test_someone_who_never_drove_or_who_says_no_has_not_stopped_answering(api):
    api.live(3, claimer=lambda n: "v01")
    for n in range(70):
        api.recommend(n, n, candidates=["v00", "v01"], k=2, pickup_start=at(n + 2))
        api.feedback(n, declined=["v01"])
        api.edit(n, pickup_start=at(n + 6))
        api.feedback(n, claimed_by="v03", claimed_at=at(n + 5), notified=["v00", "v01", "v03"])
    assert "stopped answering" not in api.get("/dashboard").text


def test_promises_that_keep_failing_are_corrected(api):
    for n in range(25):
        hours = 3 * (n - 30)
        first = api.recommend(n, hours, pickup_end=at(hours + 0.05), candidates=["v19"])
        api.feedback(n, claimed_by="v03")
    said = first["unclaimed_probability"]
    uncorrected = api.dump()["waves"][-1].uncorrected
    assert said < 0.9 * uncorrected and first["claim_probability"] <= 1 - said


def test_a_failing_answer_model_does_not_stop_a_wave(api, monkeypatch):
    monkeypatch.setattr("ml.answers.model.AnswerModel.outlook", lambda *_: 1 / 0)
    answer = api.recommend(pickup_end=at(5))
    assert answer["volunteers"] and answer["next_wave_at"] and "could not be used" in str(answer)


def test_a_few_losses_in_a_replayed_log_do_not_drop_the_regular(api):
    for n in range(60):  # all at one time, as in a sheet that gives only the day
        answer = api.recommend(n, 24 * (n // 20 - 5), k=3)
        took = {"claimed_by": "v00" if n % 4 else "v19"} if n % 10 else {"outcome": "unclaimed"}
        api.feedback(n, **took)
        assert len(ids(answer)) == 3 and "v00" in ids(answer)
