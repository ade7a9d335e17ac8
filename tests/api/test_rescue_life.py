"""A rescue from posting to its last driver."""

import json
from datetime import timedelta

import pytest

from app import clock, fields
from tests.api.test_access import NEW, signed
from tests.support import DONOR, at, ids, ok, refused, sqlite_only

COMPLAINT = [{"volunteer_id": "v01", "type": "complained"}]


def listed(api, query=""):
    return [item["rescue_id"] for item in ok(api.get(f"/rescues?{query}"))["items"]]


@pytest.mark.parametrize("older_way", [False, True])
def test_two_drivers_drop_out_in_turn_and_neither_is_picked_again(api, older_way):
    api.recommend(k=1, candidates=["v09"])
    for driver in ("v00", "v01"):
        assert api.feedback(claimed_by=driver)["outcome"] == "claimed"
        facts = {"outcome": "unclaimed"} if older_way else {"dropped_by": driver}
        receipt = api.feedback(**facts)
        assert (receipt["duplicate"], receipt["outcome"]) == (False, facts.get("outcome"))
        assert api.feedback(**facts)["duplicate"]
    assert ids(api.recommend(k=2, wave=2)) == ["v02", "v03"]


def test_the_same_driver_claims_gives_it_back_and_claims_again(api):
    api.recommend()
    steps = [{"claimed_by": "v00"}, {"dropped_by": "v00"}] * 2
    assert [api.feedback(**step)["outcome"] for step in steps] == ["claimed", None] * 2
    refused(api.tell(claimed_by="v00", dropped_by="v00"), 422, "separate")


def test_events_apply_in_the_order_in_which_they_happened(api):
    api.recommend()
    api.feedback(claimed_by="v02", occurred_at=at(3))
    api.feedback(dropped_by="v01", occurred_at=at(2))
    api.feedback(claimed_by="v01", occurred_at=at(1))
    record = api.record()
    assert (record["claimers"], record["dropped_by"]) == (["v02"], ["v01"])
    assert record["claimed_at"] == "2026-03-02T15:00:00Z"
    assert api.feedback(outcome="cancelled")["outcome"] == "cancelled"  # dated by its arrival


def test_claims_add_up_where_several_drivers_are_needed(api):
    api.recommend(k=1, drivers_needed=2)
    assert api.feedback(claimed_by="v05", outcome="claimed")["outcome"] is None
    assert "v05" not in ids(api.recommend(wave=2, drivers_needed=2))
    assert api.feedback(claimed_by="v19")["outcome"] == "claimed"
    assert (api.record()["claimers"], api.record()["claimed_by"]) == (["v05", "v19"], "v05")
    assert ids(api.recommend("next", 1, k=2)) == ["v05", "v19"]  # both claims teach
    assert api.feedback(dropped_by="v05")["outcome"] is None
    assert api.edit(drivers_needed=1)["outcome"] == "claimed"


def test_raising_drivers_needed_does_not_revive_a_corrected_claim(api):
    api.recommend()
    api.feedback(claimed_by="v01"), api.feedback(claimed_by="v02")
    record = api.edit(drivers_needed=2)
    assert (record["claimers"], record["outcome"]) == (["v02"], None)


def test_a_late_report_lands_on_the_wave_whose_picks_it_names(make_api):
    api = make_api(max_per_day=1).with_roster(5)
    api.recommend(k=2), api.recommend(k=2, wave=2)
    api.feedback(notified=["v00"])
    assert api.record()["feedback"][0]["wave"] == 1
    assert ids(api.recommend("other")) == ["v01", "v04"]


def test_a_repeated_body_moves_the_clock_on_for_wishes_and_caps(make_api, monkeypatch):
    api, now = make_api(max_per_day=1).with_roster(3), clock.now()
    ok(api.put("/volunteers/v01", json={"quiet_hours": "22:00-23:00"}))
    body = {"published_at": "2026-03-02T21:58:00Z", "k": 1}
    api.recommend("earlier", candidates=["v02"], **body)
    assert ids(api.recommend(**body)) == ["v00"]
    monkeypatch.setattr(clock, "now", lambda: now + timedelta(minutes=32))
    assert ids(api.recommend(wave=2, **body)) == []
    monkeypatch.setattr(clock, "now", lambda: now + timedelta(hours=3))
    assert ids(api.recommend(wave=3, candidates=["v02"], **body)) == ["v02"]  # a new day's slot
    assert ids(api.recommend("given", sent_at="2026-03-04T22:30Z", candidates=["v01"])) == []


def test_a_driver_is_not_asked_to_be_in_two_places(api):
    def asked(name, start, end):
        return "v00" in ids(
            api.recommend(name, pickup_start=at(start), pickup_end=at(end), candidates=["v00"])
        )

    assert asked("r", 2, 3)
    api.feedback(claimed_by="v00")
    assert (asked("during", 2.5, 3.5), asked("after", 3, 4), asked("before", 1, 2)) == (
        False,
        True,
        True,
    )
    api.feedback(dropped_by="v00")
    assert asked("freed", 2, 3)


def test_a_holiday_bars_waves_sent_in_it_and_pickups_that_fall_in_it(api):
    ok(api.put("/volunteers/v00", json={"paused_from": at(100), "paused_until": at(200)}))
    cases = [{}, {"pickup_start": at(150)}, {"sent_at": at(100)}, {"pickup_start": at(200)}]
    found = ["v00" in ids(api.recommend(n, **case)) for n, case in enumerate(cases)]
    assert found == [True, False, False, True]
    refused(api.put("/volunteers/v00", json={"paused_from": at(2), "paused_until": at(1)}), 422)
    assert ok(api.put("/volunteers/v00", json={"paused_until": None}))["paused_from"] is None


def test_habits_follow_the_pickup(api):
    for day in range(-14, 0):
        for driver, hour in (("v10", -3), ("v11", 7)):
            name, posted = f"{driver}{day}", at(24 * day - 48)
            api.edit(name, donor=DONOR, published_at=posted, pickup_start=at(24 * day + hour))
            api.feedback(name, claimed_by=driver)
    first = [ids(api.recommend(hour, pickup_start=at(48 + hour)))[0] for hour in (-3, 7)]
    assert first == ["v10", "v11"]


def test_only_those_with_every_tag_are_picked(api):
    for name, tags in (("v05", ["Van", "lifting"]), ("v06", ["van"])):
        ok(api.put(f"/volunteers/{name}", json={"tags": tags}))
    assert ids(api.recommend("a", required_tags=["van"])) == ["v05", "v06"]
    assert ids(api.recommend("b", required_tags=["VAN", "lifting"])) == ["v05"]
    ok(api.put("/volunteers/v05", json={"tags": None}))
    assert (
        "20 without the required tags"
        in api.recommend("c", required_tags=["lifting"])["warnings"][0]
    )


def test_a_rescue_handled_by_phone_is_recorded_and_edited(api):
    refused(api.tell(claimed_by="v19"), 404, "PUT /rescues")
    refused(api.put("/rescues/r", json={}), 422, "donor")
    api.edit(donor=DONOR, published_at=at(), pickup_end=at(3), precipitation_mm=2)
    api.feedback(claimed_by="v19")
    record = api.edit(donor={"id": "mill"}, precipitation_mm=None)
    assert record["donor"] == {"id": "mill", "lat": None, "lon": None}
    assert (record["claimed_by"], record["pickup_end"][11:13]) == ("v19", "15")
    assert (record["recommendations"], record["precipitation_mm"]) == ([], None)
    refused(api.put("/rescues/r", json={"pickup_start": at(4)}), 422, "before pickup_start")


def test_repeating_the_first_body_does_not_undo_an_edit(api):
    api.recommend(k=1)
    api.edit(donor={"id": "north", "lat": 40.611, "lon": -80})
    assert ids(api.recommend(k=1, wave=2)) == ["v19"] and api.record()["donor"]["id"] == "north"
    assert ids(ok(api.post("/recommend", json={"rescue_id": "r", "wave": 3})))[0] == "v18"


def test_coordinates_sent_for_an_imported_rescue_are_stored(api):
    api.upload("rescues", f"rescue_id,date,donor\nr,{at()},bakery\n")
    api.recommend()
    assert api.record()["donor"] == DONOR


def test_a_withdrawn_rescue_counts_nowhere_and_frees_its_id(make_api):
    api, other = make_api(max_per_day=1).with_roster(), make_api(max_per_day=1)
    first = api.recommend(donor={"id": "bakery", "lat": 40.6, "lon": -80})
    api.feedback(event_id="e", claimed_by="v19", reactions=COMPLAINT)
    other.belief()
    ok(api.client.delete("/rescues/r"), 204)
    refused(api.get("/rescues/r"), 404)
    assert listed(api) == [] and ok(other.get("/admin/regret"))["rescues"] == 0
    assert ok(api.get("/admin/audit"))[0]["action"] == "withdraw rescue"
    other.recommend("unplaced", donor={"id": "bakery"}, candidates=[])
    assert api.record("unplaced")["donor"]["lat"] is None
    assert other.recommend(donor={"lat": 40.6, "lon": -80})["volunteers"] == first["volunteers"]
    assert not api.feedback(event_id="e", outcome="cancelled")["duplicate"]


def test_rescues_are_listed_by_status_newest_first(api):
    for hours, outcome in enumerate([None, "claimed", "unclaimed", "cancelled", None]):
        api.recommend(f"r{hours}", hours, pickup_end=at(9) if hours else None)
        api.feedback(f"r{hours}", outcome=outcome, notified=[])
    assert listed(api, "limit=2&offset=1") == ["r3", "r2"]
    assert listed(api, "status=open") == ["r4", "r0"]
    api.feedback("r1", dropped_by="v01")
    assert "r1" in listed(api, "status=due") and "r0" not in listed(api, "status=due")
    assert [listed(api, f"status={s}") for s in ("unclaimed", "cancelled")] == [["r2"], ["r3"]]


@pytest.mark.parametrize("field", ["published_at", "pickup_start", "pickup_end", "sent_at"])
def test_a_date_years_ahead_is_refused(api, field):
    refused(api.ask(**{field: "2062-03-02T12:00Z"}), 422, "correct the year")
    api.recommend()
    refused(api.tell(claimed_by="v01", occurred_at="2062-03-02T12:00Z"), 422, "occurred_at")
    assert "correct the year" in api.upload("rescues", "id,date,donor\na,2062-01-01,d\n", 422)


def test_misdated_rescues_that_are_already_stored_do_no_harm(api, monkeypatch):
    api.live(40)
    with monkeypatch.context() as patch:
        patch.setattr(fields, "FARTHEST_AHEAD", timedelta(days=36_500))
        for n in range(6):
            wrong = {"published_at": f"2062-03-0{n + 1}", "donor": DONOR | {"lat": 40.6}}
            first = api.recommend(f"wrong{n}", **wrong)
            api.feedback(f"wrong{n}", claimed_by="v19")
    assert api.recommend("wrong5", **wrong) == first
    api.recommend(donor={"id": "bakery"})
    assert api.record()["donor"] == DONOR and ok(api.get("/admin/regret"))["rescues"] == 40
    assert "from 40 rescues" in api.retrain()["result"]["message"]
    assert "6 rescues dated years ahead" in api.get("/dashboard").text
    api.edit("wrong0", published_at=at(-1))
    assert ok(api.get("/admin/regret"))["rescues"] == 41


def test_a_retry_leaves_out_someone_who_has_since_opted_out(api):
    api.recommend(k=3)
    ok(api.put("/volunteers/v01", json={"opted_out": True}))
    again = api.recommend(k=3)
    assert ids(again) == ["v00", "v02"] and "left out" in again["warnings"][-1]
    assert ids(api.record()["recommendations"][0]) == ["v00", "v01", "v02"]


def test_an_empty_list_alone_takes_a_complaint_back(api):
    api.recommend()
    for event_id in "ab":
        api.feedback(event_id=event_id, reactions=COMPLAINT)
        api.feedback(event_id=f"{event_id}2", claimed_by="v00", reactions=[])
        assert api.belief().mean[1] > api.belief().mean[2]
        assert not api.feedback(reactions=[])["duplicate"]
        assert api.belief().mean[1] == pytest.approx(api.belief().mean[2])


def test_regret_is_reckoned_with_the_requests_k(api):
    for n in range(12):  # asking anyone helps, so a larger best set would be worth more
        api.recommend(f"r{n}", n, k=1, candidates=["v00"])
        api.feedback(f"r{n}", claimed_by="v00", cost=-0.05)
    assert (api.belief().mean < 0).all()
    assert ok(api.get("/admin/regret"))["average_regret"] == pytest.approx(0, abs=1e-9)


@sqlite_only
def test_doubtful_input_gets_a_warning(api):
    def warned(answer):
        return " ".join(answer.get("warnings", ()))

    assert "exclude" in warned(api.recommend("a", exclude=["ghost"]))
    assert "0,0" in warned(api.recommend("b", donor={"id": "bakery", "lat": 0, "lon": 0}))
    assert api.record("b")["donor"] == DONOR
    assert "swapped" in warned(api.recommend("c", donor={"lat": -80, "lon": 40.44}))
    assert "swapped" in warned(api.edit("a", recipient={"lat": -80, "lon": 40.44}))
    assert "swapped" in warned(ok(api.put("/volunteers/x", json={"lat": -80, "lon": 40.44})))
    assert "before the rescue" in warned(api.feedback("a", claimed_by="v01", claimed_at=at(-1)))
    assert not warned(ok(api.put("/volunteers/v00", json={"max_distance_km": 1})))
    limit = [
        warned(api.recommend(d, donor={"id": d}, candidates=["v00"])) for d in ("bakery", "new")
    ]
    assert ["not checked" in words for words in limit] == [False, True]


@sqlite_only
def test_a_signed_envelope_is_opened_and_dates_its_event(make_api):
    api = make_api(webhook_secret=NEW).with_roster()
    api.recommend()
    data = {"rescue_id": "r", "claimed_by": "v01"}
    body = json.dumps({"type": "rescue.claimed", "timestamp": at(1), "data": data})
    assert (
        ok(api.post("/feedback", content=body, headers=signed(body, NEW)))["outcome"] == "claimed"
    )
    assert api.record()["feedback"][0]["occurred_at"] == "2026-03-02T13:00:00Z"


def test_the_new_fields_go_out_in_exports_and_come_back(api, make_api, tmp_path):
    absence = {"paused_from": at(100), "paused_until": at(200), "tags": ["van", "cold box"]}
    ok(api.put("/volunteers/v01", json=absence))
    ok(api.post("/volunteers/v19/merge", json={"into": "v18"}))
    window = {"pickup_start": at(1), "pickup_end": at(2), "required_tags": ["van"]}
    for name, claimers in (("half", ["v01"]), ("full", ["v01", "v02"]), ("none", [])):
        api.edit(name, donor=DONOR, published_at=at(), drivers_needed=2, **window)
        api.feedback(name, dropped_by="v07", occurred_at=at(0.1))
        for claimer in claimers:
            api.feedback(name, claimed_by=claimer)
    other = make_api(database_url=f"sqlite:///{tmp_path}/other.db")
    for kind in ("volunteers", "rescues"):
        other.upload(kind, api.download(kind))
        assert ok(other.get(f"/{kind}")) == ok(api.get(f"/{kind}"))
        assert "0 added, 0 updated" in api.upload(kind, api.download(kind))
    assert ok(other.get("/volunteers/v19"))["volunteer_id"] == "v18"
    assert b",2026-03-02T12:06:00Z,v07" in api.download("feedback")
