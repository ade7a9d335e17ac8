"""A pickup is called covered only if its driver can come, and mistakes can be taken back."""

import html
import re

import pytest

from app import clock
from tests.dashboard.test_pages import words
from tests.support import DONOR, START, at, ids, ok, sqlite_only

pytestmark = sqlite_only


@pytest.fixture(autouse=True)
def now(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START)


def post(api, name="r", start=24, end=25, **more):
    return api.edit(name, donor=DONOR, pickup_start=at(start), pickup_end=at(end), **more)


def press(api, page, action):
    """Sends the page's last form for that action."""
    text = page if isinstance(page, str) and "<" in page else api.get(f"/dashboard{page}").text
    form = re.findall(rf'action="/dashboard/rescues/{action}">(.*?)</form>', text, re.DOTALL)[-1]
    fields = {
        name: html.unescape(value)
        for name, value in re.findall(r'name="(\w+)" value="(.*?)"', form)
    }
    return api.post(f"/dashboard/rescues/{action}", data=fields).raise_for_status().text


def desk(api, news, **form):
    data = {"rescue_id": "r", "from": "today", **form}
    return api.post(f"/dashboard/rescues/record/{news}", data=data).raise_for_status().text


@pytest.mark.parametrize(
    "change",
    [
        {"former": True},
        {"active": False},
        {"absences": [{"from": at(20), "until": at(30)}]},
        {"paused_until": at(24.5)},
        {"resumes_at": at(99)},
    ],
)
def test_a_driver_who_cannot_come_is_flagged_and_one_press_reopens(api, change):
    post(api, "past", -5, -4)
    post(api)
    for rescue in ("past", "r"):
        assert api.feedback(rescue, claimed_by="v00")["warnings"] == []
    assert "warnings" not in ok(api.put("/volunteers/v00", json={"absences": [{"from": at(25)}]}))
    [warning] = ok(api.put("/volunteers/v00", json=change))["warnings"]
    assert "'r' may not be covered" in warning and api.record()["warnings"] == [warning]
    assert "The driver may not come (1)" in words(api, "") and "Covered" not in words(api, "")
    press(api, "", "reopen")
    assert (api.record()["outcome"], api.record("past")["outcome"]) == (None, "claimed")


def test_erasing_a_driver_reopens_what_is_to_come_and_they_can_drop_the_rest(api):
    ok(api.client.delete("/volunteers/v09"), 204)
    api.recommend(pickup_end=at(25), drivers_needed=2)
    api.edit("untimed", donor=DONOR)
    for rescue, driver in (("r", "v00"), ("r", "v01"), ("untimed", "v00")):
        api.feedback(rescue, claimed_by=driver, occurred_at=at(1))
    ok(api.client.delete("/volunteers/v00"), 204)
    assert (api.record()["outcome"], api.record()["claimers"]) == (None, ["v01"])
    assert "can no longer be reached" in words(api, "")
    assert api.feedback("untimed", dropped_by="v00", occurred_at=at(2))["outcome"] is None


def test_claims_clash_only_if_they_cannot_all_be_fitted_in(api):
    def claimed(*window, **more):
        post(api, *window, **more)
        return api.feedback(window[0], claimed_by="v00")["warnings"]

    assert claimed("all-day", 20, 32) == claimed("a", 24, 26) == claimed("b", 24, 26) == []
    for window, offered in (((21, 22), ["v00"]), ((24, 26), [])):
        post(api, f"x{window[0]}", *window)
        assert ids(api.recommend(f"x{window[0]}", candidates=["v00"])) == offered
    assert "cannot fit it in with all-day, a, b" in claimed("c", 24, 26)[0]
    assert "overbooked" in words(api, "")
    assert not any(
        api.edit(name, minutes=40).get("warnings") for name in "ab" if api.edit("c", minutes=20)
    )
    assert "cannot fit it in" in post(api, "all-day", 24, 25, minutes=45)["warnings"][0]


def test_a_claim_too_many_or_on_a_cancelled_rescue_gets_a_warning(api):
    post(api, drivers_needed=2)
    found = [api.feedback(claimed_by=f"v0{n}")["warnings"] for n in range(3)]
    assert found[:2] == [[], []] and "3 drivers hold" in found[2][0]
    assert "3 drivers hold" in words(api, "")
    api.feedback(outcome="cancelled")
    assert "stays so" in api.feedback(claimed_by="v05", occurred_at=at(-1))["warnings"][1]
    assert "had been cancelled" in api.feedback(claimed_by="v04")["warnings"][0]


@pytest.mark.parametrize("closed", ["cancelled", "unclaimed"])
def test_open_takes_back_a_closing_as_often_as_need_be(api, closed):
    api.recommend(pickup_end=at(25))
    for _ in range(2):
        assert api.feedback(outcome=closed)["outcome"] == closed
        assert api.feedback(outcome="open")["outcome"] is None
        assert api.feedback(outcome="open")["duplicate"]
        assert ok(api.get("/rescues?status=due"))["total"] == 1
    api.feedback(claimed_by="v00")
    assert api.feedback(outcome="open", event_id="e")["outcome"] == "claimed"


def test_undo_leaves_the_rescue_as_it_was(api):
    def standing():
        return api.record() | {"feedback": None}, api.download("rescues")

    post(api)
    untouched = standing()
    for news in ("claim", "no", "cancel"):
        shown = desk(api, news, who="v00")
        assert standing() != untouched
        for _ in range(2):
            assert "Undone" in press(api, shown, "undo") and standing() == untouched
    wrong = desk(api, "claim", who="v00")
    desk(api, "drop-out", who="v00")
    press(api, wrong, "undo")
    assert standing() == untouched and ids(api.recommend(candidates=["v00"])) == ["v00"]
    api.feedback(claimed_by="v00", notified=["v07"])
    claimed = standing()
    press(api, desk(api, "cancel"), "undo")
    assert standing() == claimed
    press(api, "/rescues/view?id=r", "undo")
    assert (api.record()["claimers"], api.record()["notified"]) == ([], ["v07"])
    assert all(report["undone"] for report in api.record()["feedback"])
    assert api.feedback(claimed_by="v00", notified=["v07"])["outcome"] == "claimed"


def test_a_log_names_the_driver_who_took_over_but_revives_none(api):
    def log(driver):
        api.upload("rescues", f"ID,Date,Donor,Driver\nr,2026-03-01,bakery,{driver}")
        return api.record()["claimers"]

    assert log("v02") == ["v02"]
    api.feedback(claimed_by="v00")
    api.feedback(dropped_by="v00")
    assert log("v02") == log("v00") == [] and log("v01") == ["v01"]
    assert ok(api.get("/rescues?status=claimed"))["total"] == 1 and log("v03") == ["v03"]


def test_a_log_corrected_to_one_driver_needed_one_unless_it_said_two(api):
    api.upload("rescues", "ID,Date,Donor,Driver\na,2026-03-01,Deli,v00 & v01")
    api.upload("rescues", "ID,Date,Donor,Driver,drivers_needed\nb,2026-03-01,Deli,v00 & v01,2")
    api.upload("rescues", "ID,Date,Donor,Driver\na,2026-03-01,Deli,v00\nb,2026-03-01,Deli,v00")
    found = [(r["outcome"], r["drivers_needed"]) for r in map(api.record, "ab")]
    assert found == [("claimed", 1), (None, 2)]


@pytest.mark.parametrize("own_ids", [False, True])
def test_a_sheets_row_joins_the_pickup_that_the_desk_posted(api, own_ids):
    for name, hour in (("260302-00000a", 9), ("260302-00000b", 15)):
        times = {
            "pickup_start": f"2026-03-03T{hour:02}:00",
            "pickup_end": f"2026-03-03T{hour + 1}:00",
        }
        api.post(
            "/dashboard/rescues/new", data={"rescue_id": name, "donor_id": "Hill Café", **times}
        )
    rows = [
        "2026-03-03,3pm,hill cafe,v01",
        "2026-03-03,,hill cafe,v00",
        "2026-03-03,7pm,hill cafe,v02",
    ]
    lines = ["Date,Time,Donor,Driver", *rows, "2026-03-03,9am,Deli,v03"]
    sheet = "\n".join(f"{n or 'ID'},{line}" if own_ids else line for n, line in enumerate(lines))
    assert "2 added, 2 updated" in api.upload("rescues", sheet)
    assert [api.record(f"260302-00000{x}")["claimed_by"] for x in "ab"] == ["v00", "v01"]
    api.edit("260302-00000b", pickup_start=at(99), pickup_end=at(100))
    assert "0 added, 0 updated" in api.upload("rescues", sheet)


def test_a_log_with_no_ids_doubles_nothing_when_a_donor_is_renamed(api):
    api.upload("rescues", "Date,Donor,Driver\n2026-03-01,Hill Market,v00")
    ok(api.put("/donors/Hill Market", json={"name": "Hill Foods"}))
    assert "1 added" in api.upload(
        "rescues", "Date,Donor,Driver\n2026-03-01,Hill Foods,v00\n2026-03-02,Hill Foods,v00"
    )


def test_a_row_is_not_lost_in_another_drivers_pickup(api):
    post(api, "260302-00000a", 21, 22)
    api.feedback("260302-00000a", claimed_by="v09")
    api.upload("rescues", "Date,Donor,Driver\n2026-03-03,bakery,v09")
    api.upload("rescues", "Date,Donor,Driver\n2026-03-03,bakery,v09\n2026-03-03,bakery,v01")
    post(api, "260302-00000b", 45, 46)
    api.feedback("260302-00000b", claimed_by="v09")
    api.upload("rescues", "ID,Date,Time,Donor,Driver\n7,2026-03-04,10:30-11:30,bakery,v02")
    drivers = sorted(rescue["claimed_by"] for rescue in ok(api.get("/rescues"))["items"])
    assert drivers == ["v01", "v02", "v09", "v09"]


def test_a_sheet_cannot_cover_a_pickup_with_an_erased_driver(api):
    ok(api.client.delete("/volunteers/v00"), 204)
    api.upload("rescues", "ID,Date,Donor,Driver\npast,2026-03-01,Deli,v00\nr,2026-03-09,Deli,v00")
    assert (api.record("past")["outcome"], api.record()["outcome"]) == ("claimed", None)


def test_deadlines_alone_can_clash_too(api):
    for name in "ab":
        api.edit(name, donor=DONOR, pickup_end=at(1), minutes=50)
    assert [bool(api.feedback(name, claimed_by="v00")["warnings"]) for name in "ab"] == [
        False,
        True,
    ]
