"""Caps, waves, wishes and shadow mode."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.jobs.run import run
from app.jobs.triggers import queue_due_jobs
from app.record import jobs
from tests.support import at, ids, ok, refused, sqlite_only


def test_the_lower_cap_holds_for_the_local_day(make_api):
    api = make_api(max_per_day=2, timezone="America/New_York").with_roster(2)
    ok(api.put("/volunteers/v01", json={"max_per_day": 1}))
    picked = [ids(api.recommend(hours, hours)) for hours in (0, 13, 16, 17)]  # midnight is at 17
    assert picked == [["v00", "v01"], ["v00"], [], ["v00", "v01"]]
    assert "2 at their daily cap" in api.recommend(16, 16)["warnings"][0]
    api.feedback(0, notified=["v00"])
    assert ids(api.recommend("freed", 1)) == ["v01"]


def test_simultaneous_requests_to_several_replicas_never_pass_a_cap(make_api):
    replicas = [make_api(max_per_day=3).with_roster() for _ in range(3)]
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda n: replicas[n % 3].recommend(n), range(24)))
    assert Counter(name for answer in answers for name in ids(answer)) == {
        f"v{n:02}": 3 for n in range(20)
    }


def plan_if_due(api):
    settings, database = api.service.settings, api.service.database
    queue_due_jobs(settings, database)
    with database.read() as connection:
        due = [job.job_id for job in jobs.unfinished(connection)]
    for job_id in due:
        run(settings, database, job_id)
    return len(due)


def two_shifts(api):
    """The far end claims mornings at the north depot; v00 claims every evening at the bakery."""
    for day in range(-8, 0):
        api.recommend(f"am{day}", 24 * day - 4, donor={"id": "north", "lat": 40.53, "lon": -80})
        api.feedback(f"am{day}", claimed_by="v10")
        api.recommend(f"pm{day}", 24 * day + 6)
        api.feedback(f"pm{day}", claimed_by="v00")
    return {"hours": -4, "donor": {"id": "north"}, "candidates": ["v00", "v09", "v10"]}


def test_a_plan_saves_a_slot_for_the_rescue_that_needs_it(api, make_api):
    morning = two_shifts(api)
    capped = make_api(max_per_day=1, retrain_after=0)
    assert "v00" in ids(capped.recommend("unplanned", **morning))
    capped.feedback("unplanned", notified=[], outcome="cancelled")
    assert (plan_if_due(capped), plan_if_due(capped)) == (1, 0)
    planned = ids(capped.recommend("planned", **morning))
    assert planned[0] == "v10" and "v00" not in planned
    assert ids(capped.recommend("evening", 6))[0] == "v00"


@sqlite_only
def test_a_slack_cap_changes_nothing(api, make_api):
    morning = two_shifts(api) | {"candidates": None}
    capped = make_api(max_per_day=5, retrain_after=0)
    assert plan_if_due(capped) == 1
    assert (
        capped.recommend("a", **morning)["volunteers"]
        == api.recommend("b", **morning)["volunteers"]
    )


def test_a_later_wave_picks_new_people_with_conditional_chances(api):
    first, second = api.recommend(k=5), api.recommend(k=5, wave=2)
    assert ids(second) == ids(ok(api.get("/rescues/r"))["recommendations"][0], "runners_up")
    before = ok(api.get("/rescues/r"))["recommendations"][0]["runners_up"][0]["claim_probability"]
    after = second["volunteers"][0]["claim_probability"]
    assert after == pytest.approx(before / (1 - first["claim_probability"]), rel=1e-3)
    assert second["unclaimed_probability"] > first["unclaimed_probability"]
    api.feedback(declined=["v10"])
    third = api.recommend(k=2, wave=3)
    assert (ids(third), third["at_risk"]) == (["v11", "v12"], True)
    assert ids(third, "phone") == [f"v{n}" for n in range(13, 18)] and not first["phone"]


@pytest.mark.parametrize("ending", [{"claimed_by": "v01"}, {"outcome": "cancelled"}])
def test_a_wave_for_a_closed_rescue_gets_409(api, ending):
    first = api.recommend()
    api.feedback(**ending)
    refused(api.ask(wave=2), 409, "closed")
    assert api.recommend() == first


def test_each_wave_has_its_own_cost(api):
    api.recommend(k=1), api.recommend(k=1, wave=2)
    api.feedback(cost=-0.1), api.feedback(wave=1, cost=0.1)
    assert api.belief().mean[0] > 0 > api.belief().mean[1]


@pytest.mark.parametrize(
    ("wish", "barred", "free"),
    [
        ({"paused_until": at(5)}, {"hours": 4}, {"hours": 5}),
        ({"quiet_hours": "22:00-7:30"}, {"hours": 10}, {"hours": 10.5}),  # 07:00 and 07:30 in Tokyo
        ({"max_distance_km": 2}, {"donor": {"lat": 40.46, "lon": -80}}, {}),
    ],
)
def test_a_wish_is_a_constraint(make_api, wish, barred, free):
    api = make_api(timezone="Asia/Tokyo").with_roster(1)
    ok(api.put("/volunteers/v00", json=wish))
    assert ids(api.recommend("a", candidates=["v00"], **barred)) == []
    assert ids(api.recommend("b", **free)) == ["v00"]


def test_only_opting_in_undoes_an_opt_out(api):
    api.recommend()
    api.feedback(reactions=[{"volunteer_id": "v00", "type": "uninstalled"}])
    ok(api.put("/volunteers/v00", json={"active": True, "opted_out": False}))
    api.with_roster()
    file = {"file": ("f", "volunteer_id,active,opted_out\nv00,yes,no\n")}
    api.post("/dashboard/data", data={"kind": "volunteers"}, files=file).raise_for_status()
    assert ids(api.recommend("a", candidates=["v00"])) == []
    ok(api.post("/volunteers/v00/opt-in"))
    assert ids(api.recommend("b", candidates=["v00"])) == ["v00"]


@sqlite_only
def test_opting_out_and_uninstalling_end_notifications_and_other_reactions_do_not(api):
    api.recommend(k=4)
    kinds = {"v00": "opted_out", "v01": "uninstalled", "v02": "muted", "v03": "complained"}
    api.feedback(reactions=[{"volunteer_id": v, "type": kind} for v, kind in kinds.items()])
    assert [v for v in kinds if ok(api.get(f"/volunteers/{v}"))["opted_out"]] == ["v00", "v01"]
    assert ids(api.recommend("next", candidates=["v00", "v01"])) == []


def test_a_newcomer_far_down_the_list_gets_a_few_chances(api):
    api.live(20)
    ok(api.put("/volunteers/new", json={"lat": 40.6, "lon": -80}))
    asked = []
    for n in range(8):
        asked.append("new" in ids(api.recommend(n, n)))
        api.feedback(n, claimed_by="v00")
    assert asked[:5] == [True] * 5


def test_shadow_mode_learns_costs_only_from_real_notifications(make_api):
    api = make_api(mode="shadow").with_roster()
    assert api.recommend("unreported")["mode"] == "shadow"
    api.feedback("unreported", claimed_by="v00", cost=0.5)
    assert len(set(api.belief().variance)) == 1
    for n, claimer in enumerate(["v00", "v01", "v02", "v19"]):
        api.recommend(n, n)
        api.feedback(n, claimed_by=claimer, notified=["v18", "v19"])
    variance = api.belief().variance
    assert variance[18:].max() < variance[:18].min()
    page = " ".join(api.get("/dashboard/results").text.split())
    assert "5 of 5 rescues found a driver" in page and "On average 2.0 people were asked" in page
    assert make_api(mode="live").recommend("live")["mode"] == "live"
