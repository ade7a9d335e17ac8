import pytest

from tests.rules.test_regret import by_every_set
from tests.support import DONOR, at, ids, ok, refused, sqlite_only


def test_with_no_history_it_picks_the_nearest_and_says_so(api):
    answer = api.recommend()
    assert ids(answer) == [f"v{n:02}" for n in range(10)]
    assert answer["model_version"] is None and "No model" in answer["warnings"][0]
    assert answer["volunteers"][1]["reasons"][0] == "1.0 km away"
    chances = [volunteer["claim_probability"] for volunteer in answer["volunteers"]]
    assert answer["claim_probability"] == pytest.approx(sum(chances), abs=1e-4)
    assert (answer["solver"]["status"], answer["solver"]["gap"]) == ("optimal", 0)


def test_an_id_and_a_donor_are_enough(api):
    answer = ok(api.post("/recommend", json={"rescue_id": 7, "donor": {"id": "anywhere"}}))
    assert answer["rescue_id"] == "7" and len(answer["volunteers"]) == 10


def test_a_donor_named_by_id_keeps_its_last_coordinates(api):
    api.recommend("first", donor={"id": "north", "lat": 40.611, "lon": -80.0})
    assert ids(api.recommend("second", donor={"id": "north"}))[0] == "v19"


def test_a_retry_gets_the_stored_answer_and_a_change_gets_409(api):
    first = api.recommend()
    api.live(3)
    before = api.dump()
    assert api.recommend(k=10, wave=1, published_at="2026-03-02T07:00:00-05:00") == first
    refused(api.ask(k=3), 409, "wave")
    assert api.dump() == before


def test_k_candidates_and_exclude(api):
    assert len(api.recommend("a", k=3)["volunteers"]) == 3
    answer = api.recommend("b", candidates=["v01", "v15", "v16", "ghost"], exclude=["v01"])
    assert ids(answer) == ["v15", "v16"] and "not on the roster" in answer["warnings"][0]
    refused(api.ask("c", k=11), 422, "GLEANER_MAX_K")


def test_nobody_eligible_is_explained(make_api):
    api = make_api()
    assert "roster is empty" in api.recommend("a")["warnings"][0]
    ok(api.with_roster(2).put("/volunteers/v00", json={"active": False}))
    answer = api.recommend("b", exclude=["v01"])
    assert answer["volunteers"] == [] and "1 inactive, 1 excluded" in answer["warnings"][0]


def test_a_time_with_no_offset_is_local(make_api):
    api = make_api(timezone="America/New_York").with_roster()
    api.recommend(published_at="2026-07-01T09:00:00")
    assert ok(api.get("/rescues/r"))["published_at"] == "2026-07-01T13:00:00Z"


def test_the_record_explains_the_answer_later(api):
    answer = api.recommend("a/b ü")
    api.feedback("a/b ü", claimed_by="v03", claimed_at=at(0.1), cost=0.02)
    record = ok(api.get("/rescues/a%2Fb%20ü"))
    assert record["donor"] == DONOR and record["claimed_by"] == "v03"
    assert answer.items() <= record["recommendations"][0].items()
    assert ids(record["recommendations"][0], "runners_up")[0] == "v10"
    assert record["recommendations"][0]["ball"]["totals"] == 0
    assert record["feedback"][0]["cost"] == 0.02
    refused(api.get("/rescues/none"), 404, "rescue_id")


def test_a_claim_counts_at_the_next_request_on_another_replica(api, make_api):
    other = make_api()
    assert "v19" not in ids(other.recommend("a"))
    for n in range(3):
        api.recommend(f"b{n}", n)
        api.feedback(f"b{n}", claimed_by="v19")
    best = other.recommend("c", 4)["volunteers"][0]
    assert (best["volunteer_id"], best["reasons"][0]) == ("v19", "3 rescues from this donor")


@pytest.mark.parametrize("report", ["cost", "reactions"])
def test_a_volunteer_who_keeps_causing_cost_stops_being_chosen(api, report):
    chosen = []
    for n in range(60):
        chosen.append("v00" in ids(api.recommend(f"r{n}", n)))
        complaints = [{"volunteer_id": "v00", "type": "complained"}] * chosen[-1]
        facts = {"cost": 0.5 * chosen[-1]} if report == "cost" else {"reactions": complaints}
        api.feedback(f"r{n}", claimed_by=f"v{1 + n % 4:02}", **facts)
    assert chosen[0] and not any(chosen[30:])
    assert api.belief().mean.argmax() == 0


def test_regret_agrees_with_a_count_of_our_own(api):
    assert ok(api.get("/admin/regret"))["hit_rate"] is None
    hits = 0
    for n in range(20):
        hits += f"v{n:02}" in ids(api.recommend(f"r{n}", 6 * n))
        api.feedback(f"r{n}", claimed_by=f"v{n:02}")
    for name, outcome in (("missed", "unclaimed"), ("dropped", "cancelled"), ("open", None)):
        api.recommend(name, 130)
        api.feedback(name, outcome=outcome, declined=["v01"])
    report = ok(api.get("/admin/regret"))
    assert (report["rescues"], report["hit_rate"]) == (21, hits / 21)
    assert report["known_part"] == pytest.approx((20 - hits) / 21)
    assert sum(day["rescues"] for day in report["series"]) == 21
    assert ok(api.get("/admin/regret?start=2026-03-03&end=2026-03-03"))["rescues"] == 4


@sqlite_only
def test_both_parts_of_regret_equal_those_of_a_search_of_every_set(make_api):
    api, picked, claimers = make_api().with_roster(5), [], [0, 4, -1, 1, 3, 2]
    for n, claimer in enumerate(claimers):
        picked.append([int(name[1:]) for name in ids(api.recommend(n, n, k=1 + n % 3))])
        ending = {"claimed_by": f"v{claimer:02}"} if claimer >= 0 else {"outcome": "unclaimed"}
        api.feedback(n, cost=0.05 * sum(picked[-1]) + 0.1, **ending)
    costs, report = api.belief().mean, ok(api.get("/admin/regret"))
    parts = [by_every_set(costs, range(5), 1 + n % 3, claimers[n], picked[n]) for n in range(6)]
    known, unknown = (sum(part) / 6 for part in zip(*parts, strict=True))
    assert known > 0 and abs(unknown) > 0.01
    found = [report[name] for name in ("known_part", "unknown_part", "average_regret")]
    assert found == pytest.approx([known, unknown, known + unknown])
