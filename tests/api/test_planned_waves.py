"""Waves that Gleaner sizes and times itself."""

from dataclasses import replace
from datetime import datetime, timedelta

from app.rescues.explain import RESTED, STANDS_IN
from tests.support import START, at, ids, ok, sqlite_only

pytestmark = sqlite_only


def follow(api, name="r", sent_at=None, **fields):
    """Every wave of a rescue that nobody claims."""
    answers, sent_at = [], sent_at or at()
    while sent_at:
        answers.append(api.recommend(name, wave=len(answers) + 1, sent_at=sent_at, **fields))
        sent_at = answers[-1]["next_wave_at"]
    return answers


def sent(answer):
    return datetime.fromisoformat(answer["sent_at"])


def test_few_are_asked_first_and_the_phone_list_comes_in_time(make_api):
    api = make_api(at_risk_above=0.99).with_roster(60)
    assert api.recommend("unplanned", -48)["next_wave_at"] is None
    answers = follow(api, pickup_end=at(3), k=6)
    sizes, asked = [len(ids(a)) for a in answers], [name for a in answers for name in ids(a)]
    assert 1 <= sizes[0] <= 3 and sizes[0] < max(sizes) <= 6 and len(set(asked)) == len(asked) > 6
    assert sent(answers[-1]) < START + timedelta(hours=2, minutes=45)
    first_phone = next(answer for answer in answers if answer["phone"])
    assert timedelta(hours=1) < sent(first_phone) - START <= timedelta(hours=2, minutes=15)
    assert len(ids(api.recommend("urgent", pickup_end=at(0.1)))) == 10


def test_enough_are_asked_for_the_drivers_needed(api):
    one, four = (api.recommend(n, pickup_end=at(3), drivers_needed=n) for n in (1, 4))
    assert len(ids(four)) >= 4 > len(ids(one))
    assert four["unclaimed_probability"] > one["unclaimed_probability"]


def test_no_wave_is_planned_for_quiet_hours(api):
    everyone = [{"volunteer_id": f"v{n:02}", "quiet_hours": "21:00-07:00"} for n in range(20)]
    ok(api.post("/volunteers", json=everyone))
    answers = follow(api, sent_at=at(8), pickup_end=at(22))
    assert all(ids(answer) for answer in answers) and sent(answers[-1]).day == 3
    asleep = api.recommend("night", sent_at=at(11), pickup_end=at(22))
    assert ids(asleep) == [] and asleep["next_wave_at"][:13] == "2026-03-03T07"
    assert api.recommend("too late", sent_at=at(11), pickup_end=at(14))["next_wave_at"] is None


def test_a_plan_ends_when_nobody_is_left_and_a_due_rescue_is_listed(api):
    assert api.recommend("one", pickup_end=at(3), candidates=["v00"])["next_wave_at"] is None
    api.recommend(pickup_end=at(3))
    assert [item["rescue_id"] for item in ok(api.get("/rescues?status=due"))["items"]] == ["r"]


def test_someone_who_is_being_rested_is_said_to_be(api):
    for n in range(40):  # v00 is asked for everything, and half of it is lost
        api.recommend(f"p{n}", hours=2 * n - 82, candidates=["v00"])
        api.feedback(f"p{n}", **({"claimed_by": "v00"} if n % 2 else {"outcome": "unclaimed"}))
    with api.service.state.current() as (state, _):
        outlook = state.answers.outlook
        state.answers.outlook = lambda *about: replace(
            found := outlook(*about), tiring=50 * found.tiring
        )
    answer = api.recommend(k=3)
    assert "v00" not in ids(answer)
    assert sum(STANDS_IN in v["reasons"] for v in answer["volunteers"]) >= 1
    passed_over = api.record()["recommendations"][0]["runners_up"][0]
    assert (passed_over["volunteer_id"], passed_over["reasons"][-1]) == ("v00", RESTED)


def test_a_shadow_wave_is_timed_but_not_shortened(make_api):
    answer = make_api(mode="shadow").with_roster().recommend(pickup_end=at(3))
    assert len(ids(answer)) == 10 and answer["next_wave_at"] is not None
