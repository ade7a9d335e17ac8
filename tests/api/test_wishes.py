"""Absences, pauses, weekly hours and barred donors. START is a Monday, at noon."""

import pytest

from app import clock
from tests.dashboard.test_pages import words
from tests.support import START, at, ids, ok, refused, sqlite_only

pytestmark = sqlite_only


@pytest.fixture(autouse=True)
def now(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START)


def asked(api, **details):
    found = ids(api.recommend("probe", candidates=["v00"], **details))
    ok(api.client.delete("/rescues/probe"), 204)
    return bool(found)


def desk(api, action, **form):
    api.post(
        f"/dashboard/volunteers/{action}", data={"volunteer_id": "v00", **form}
    ).raise_for_status()
    return ok(api.get("/volunteers/v00"))


def test_every_absence_holds_and_a_pause_touches_none(api):
    away = {"absences": [{"from": "2026-03-04", "until": "2026-03-05"}]}
    ok(api.put("/volunteers/v00", json=away | {"paused_from": at(100), "paused_until": at(110)}))
    desk(api, "edit", paused_from="2026-03-20", paused_until="2026-03-21")
    booked = desk(api, "absences/add", away_from="2026-03-10", back_on="2026-03-11")
    assert booked["absences"][0] == {
        "from": "2026-03-04T00:00:00Z",
        "until": "2026-03-05T00:00:00Z",
    }
    assert desk(api, "pause") | {"resumes_at": None} == booked and not asked(api)
    assert desk(api, "resume") == booked
    expected = {35: True, 36: False, 60: True, 105: False, 192: False, 432: False, 500: True}
    assert {hours: asked(api, pickup_start=at(hours)) for hours in expected} == expected
    desk(api, "absences/remove", absence="2026-03-04T00:00:00Z/2026-03-05T00:00:00Z")
    assert asked(api, pickup_start=at(36)) and not asked(api, pickup_start=at(192))
    for bad in ({}, {"from": at(2), "until": at(1)}, {"to": at(1)}):
        refused(api.put("/volunteers/v00", json={"absences": [bad]}), 422, "absences")


def test_an_old_roster_undoes_no_edit_but_a_changed_cell_counts(api):
    sheet = "volunteer_id,active,paused_until,max_per_day\nv00,yes,{},{}\n"
    api.upload("volunteers", sheet.format("", 5))
    exported = api.download("volunteers")
    desk(api, "pause")
    ok(api.put("/volunteers/v00", json={"paused_until": at(9), "max_per_day": 1}))
    edited = desk(api, "edit", status="former")
    assert "does not undo" in api.upload("volunteers", sheet.format("", 5))
    api.upload("volunteers", exported)
    assert ok(api.get("/volunteers/v00")) == edited
    api.upload("volunteers", sheet.format("2026-04-01", 2))
    assert ok(api.get("/volunteers/v00"))["max_per_day"] == 2
    api.upload("volunteers", sheet.format("", 5))  # these values are the file's own again
    assert ok(api.get("/volunteers/v00")) == edited | {"paused_until": None, "max_per_day": 5}


def test_a_job_must_fit_in_the_weekly_hours_by_the_local_clock(make_api):
    api = make_api(timezone="America/New_York").with_roster(1)
    desk(api, "edit", weekly_hours="Sun 09:00-13:00, tue")  # the clocks go forward on Sunday

    def on_sunday(start, end, **more):
        return asked(
            api, pickup_start=f"2026-03-08T{start}", pickup_end=f"2026-03-08T{end}", **more
        )

    assert on_sunday("09:00", "10:00") and on_sunday("06:00", "18:00")
    assert not on_sunday("12:30", "15:00") and on_sunday("12:30", "15:00", minutes=30)
    assert not asked(api) and asked(api, sent_at=at(24))
    refused(api.put("/volunteers/v00", json={"weekly_hours": ["Caturday"]}), 422, "such as Sat")


def test_a_barred_donor_stays_barred_through_a_merge(api):
    ok(api.put("/donors/d1", json={"name": "Hill Café"}))
    ok(api.put("/donors/d2", json={}))
    assert desk(api, "edit", barred_donors="hill cafe")["barred_donors"] == ["d1"]
    assert not asked(api, donor={"id": "d1"}) and asked(api, donor={"id": "d2"})
    ok(api.post("/donors/d1/merge", json={"into": "d2"}))
    assert not asked(api, donor={"id": "d1"}) and not asked(api, donor={"id": "d2"})
    assert asked(api, recipient={"id": "d2"})
    assert "never offered pickups at 1 donor" in words(api, "/volunteers/view?id=v00")


def test_a_merge_keeps_the_stricter_wishes_and_consent_with_its_address(api):
    one = {"weekly_hours": ["Sat", "Sun"], "phone": "4125550100", "barred_donors": ["a"]}
    other = {"weekly_hours": ["Sat 09:00-12:00", "Mon"], "phone": "4125550101", "contact_by": "sms"}
    ok(api.put("/volunteers/v00", json=one))
    ok(
        api.put(
            "/volunteers/v01", json=other | {"absences": [{"from": at(9)}], "resumes_at": at(1)}
        )
    )
    merged = ok(api.post("/volunteers/v01/merge", json={"into": "v00"}))
    assert merged["weekly_hours"] == ["Sat 09:00-12:00"] and merged["barred_donors"] == ["a"]
    assert merged["absences"] and merged["resumes_at"] and merged["contact_by"] is None


def test_the_desks_wave_keeps_to_the_apps_lists(api):
    first = api.recommend(k=1, candidates=["v00", "v01", "v02", "v03"], exclude=["v00", "v01"])
    ok(api.post("/volunteers/v01/merge", json={"into": "v03"}))
    api.post("/dashboard/rescues/wave", data={"rescue_id": "r", "wave": 2}).raise_for_status()
    api.post("/dashboard/rescues/wave", data={"rescue_id": "r", "wave": 3}).raise_for_status()
    assert ids(first) == ["v02"] == api.record()["notified"]
    assert len(api.record()["recommendations"]) == 3


def test_every_new_field_goes_out_and_comes_back(api, make_api):
    person = {
        "name": "Ann Lee",
        "email": "a@example.org",
        "phone": "4125550100",
        "contact_by": "email",
    }
    person |= {"absences": [{"from": at(1)}, {"until": at(-5)}], "resumes_at": at(2)}
    person |= {"weekly_hours": ["Sat", "Tue 09:00-13:00"], "barred_donors": ["Hill; Dale"]}
    ok(api.put("/volunteers/v00", json=person))
    ok(api.put("/volunteers/v00", json={"name": "Ann Moss", "opted_out": True}))
    api.upload("volunteers", "ID,Name\nn1,ann lee")
    place = {
        "name": "=Hill",
        "address": "5 Oak St, PA 15213",
        "phone": "4125550101",
        "active": False,
    }
    ok(api.put("/donors/bakery", json=place | {"notes": 'Ring\n"twice"'}))
    ok(api.put("/recipients/7", json={"lat": 40.5, "lon": -80}))
    ok(api.put("/recipients/8", json={"name": "Old Pantry"}))
    ok(api.post("/recipients/8/merge", json={"into": "7"}))
    api.edit("260302-abcdef", donor={"id": "bakery"}, notes="-side door\nthen left", minutes=20)
    api.upload("rescues", "Date,Donor,Driver\n2026-03-02,bakery,v01")
    copy, kinds = make_api(database_url="sqlite:///copy.db"), "donors recipients volunteers rescues"
    for kind in kinds.split():
        assert "0 added, 0 updated" in api.upload(kind, api.download(kind))
        copy.upload(kind, api.download(kind))
    for kind in kinds.split():
        assert copy.download(kind) == api.download(kind)
        assert ok(copy.get(f"/{kind}")) == ok(api.get(f"/{kind}"))
    assert ok(copy.get("/volunteers/n1"))["held"] and ok(copy.get("/recipients/8"))["id"] == "7"
    assert "0 added" in copy.upload("rescues", "Date,Donor,Driver\n2026-03-02,bakery,v01")
