"""What survives when routes, sheets and answers cross. It is noon on Tuesday 4 March 2031."""

from datetime import timedelta

import pytest

from tests.sending.support import phone, sent_to
from tests.sending.test_routes import AWAY, ROUTE, dates, put
from tests.support import DONOR, ok

SKIP = [{"from": "2031-03-07", "until": "2031-03-14"}]


def told(charity, twilio, volunteer_id):
    charity.wait(2)
    return " ".join(sent_to(twilio, phone(volunteer_id)))


def test_an_earlier_hour_does_not_move_todays_pickup_into_the_past(charity):
    put(charity, **ROUTE)
    assert "would be over: " in put(charity, starts="09:00", ends="11:00")["warnings"][0]
    assert [at[11:16] for at in dates(charity, "pickup_start").values()][:2] == ["14:00", "09:00"]


def test_a_skip_that_is_undone_keeps_cover_and_drop_outs(charity):
    put(charity, **ROUTE, drivers=["v11"])
    for day in ("11", "14"):
        charity.api.feedback(f"bread/2031-03-{day}", dropped_by="v11")
    charity.api.feedback("bread/2031-03-11", claimed_by="v01")
    before = dates(charity)
    put(charity, skips=SKIP)
    assert dates(charity, "outcome")["03-11"] == dates(charity, "outcome")["03-14"] == "cancelled"
    put(charity, skips=[])
    assert dates(charity) == before and (before["03-11"], before["03-14"]) == (["v01"], [])


def test_a_regular_whom_a_report_named_still_loses_the_date_while_away(charity):
    put(charity, **ROUTE, drivers=["v11"])
    charity.api.feedback("bread/2031-03-07", claimed_by="v11")
    charity.change("v11", absences=AWAY)
    assert dates(charity)["03-07"] == []
    charity.api.feedback("bread/2031-03-07", claimed_by="v11", event_id="after all")
    assert dates(charity)["03-07"] == ["v11"]


@pytest.mark.parametrize(
    ("hours", "recipient", "made"),
    [
        ("12:00-14:00", "", ["bread", "early"]),
        ("14:00-15:00", "Shelter", ["bread", "early"]),
        ("14:00-15:00", "Hall", ["early"]),
        ("", "", ["bread"]),
    ],
)
def test_a_row_of_a_sheet_stands_only_for_its_own_pickup(charity, hours, recipient, made):
    row = f"2031-03-07,{hours},{DONOR['id']},{recipient},v01"
    charity.api.upload("rescues", f"Date,Time,Donor,Recipient,Driver\n{row}")
    put(charity, "early", **ROUTE | {"starts": "08:00", "ends": "09:00"})
    put(charity, **ROUTE, recipient={"id": "Hall"})
    assert [name for name in ("bread", "early") if "03-07" in dates(charity, name=name)] == made


def test_an_export_keeps_a_dates_own_edit_and_undoes_no_later_one(charity, make_charity, tmp_path):
    put(charity, **ROUTE, drivers=["v11"])
    moved = {"pickup_start": "2031-03-11T09:00:00Z", "notes": "Side door"}
    ok(charity.api.put("/rescues/bread/2031-03-11", json=moved))
    charity.time.at += timedelta(hours=5)
    charity.api.feedback("bread/2031-03-04", dropped_by="v11")
    files = {kind: charity.api.download(kind) for kind in ("volunteers", "rescues", "routes")}
    copy = make_charity(people=0, database_url=f"sqlite:///{tmp_path}/copy.db")
    for kind, content in files.items():
        copy.api.upload(kind, content)
    assert copy.api.download("rescues").count(b",true\r\n") == 1  # the no-show
    for each in (charity, copy):
        put(each, starts="10:00")
        each.api.upload("rescues", files["rescues"])
        starts = dates(each, "pickup_start")
        assert (starts["03-07"][11:16], starts["03-11"][11:16]) == ("10:00", "09:00")


def test_nobody_is_sought_for_a_date_that_has_left_the_rule(charity):
    put(charity, **ROUTE)
    charity.api.feedback("bread/2031-03-07", claimed_by="v01")
    put(charity, rrule="FREQ=WEEKLY;BYDAY=TU")
    assert dates(charity)["03-07"] == ["v01"]
    charity.api.feedback("bread/2031-03-07", dropped_by="v01")
    assert dates(charity, "outcome")["03-07"] == "cancelled"


def test_a_regulars_no_show_seats_no_reserve_and_is_no_regret(charity):
    put(charity, **ROUTE, drivers_needed=1)
    ok(charity.api.post("/recommend", json={"rescue_id": "bread/2031-03-04"}))
    put(charity, drivers=["v11", "v10"])
    charity.time.at += timedelta(hours=5)
    charity.api.feedback("bread/2031-03-04", dropped_by="v11")
    assert dates(charity)["03-04"] == []
    charity.api.feedback("bread/2031-03-04", outcome="unclaimed")
    assert ok(charity.api.get("/admin/regret"))["rescues"] == 0


def test_drivers_hear_when_a_near_date_becomes_theirs_or_stops_being(charity, twilio):
    friday = ROUTE | {"rrule": "FREQ=WEEKLY;BYDAY=FR", "drivers_needed": 1, "dispatch": True}
    put(charity, **friday, drivers=["v11"])
    assert not told(charity, twilio, "v11")
    put(charity, drivers=["v10", "v09"])
    assert "no longer down" in told(charity, twilio, "v11")
    assert told(charity, twilio, "v10").count("You are driving") == 1
    assert not told(charity, twilio, "v09")
    put(charity, skips=SKIP)
    assert "cancelled" in told(charity, twilio, "v10")
    put(charity, skips=[])
    assert told(charity, twilio, "v10").count("You are driving") == 2
    charity.api.feedback("bread/2031-03-07", dropped_by="v10")
    assert "You are driving" in told(charity, twilio, "v09")


def test_a_night_that_is_withdrawn_after_midnight_stays_so(charity):
    put(charity, **ROUTE | {"starts": "22:00", "ends": "06:00"})
    charity.time.at += timedelta(hours=13)
    ok(charity.api.client.delete("/rescues/bread/2031-03-04"), 204)
    put(charity, notes="Back door")
    assert "03-04" not in dates(charity)


def test_a_busy_week_lists_only_what_needs_a_driver_until_asked(charity, monkeypatch):
    monkeypatch.setattr("app.dashboard.routes.week._BUSY", 1)
    put(charity, **ROUTE, drivers=["v11"])
    charity.change("v11", absences=AWAY)
    for query, listed in (("", 1), ("?whole=true", 2)):
        page = charity.api.get(f"/dashboard/week{query}").text
        assert "1 of 2 pickups covered" in page and page.count("/rescues/view") == listed


def test_a_pickup_with_only_a_deadline_is_on_that_day_of_the_week(charity):
    charity.api.edit("r", donor=DONOR, pickup_end="2031-03-08T17:00:00Z")
    saturday = charity.api.get("/dashboard/week").text.partition("Saturday 8")[2]
    assert "17:00" in saturday.partition("Sunday")[0]
