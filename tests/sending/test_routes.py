"""Standing routes. It is Tuesday 4 March 2031, and the clocks in New York change on the 9th."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest

from app import recurrence
from app.routes.editing import make_some_dates
from ml.trial import blocks
from tests.sending.support import both_databases, offers, phone, sent_to, text_of, whose
from tests.support import DONOR, ok, refused

ROUTE = {"donor": DONOR, "rrule": "FREQ=WEEKLY;BYDAY=TU,FR", "starts": "14:00", "ends": "16:00"}
AWAY = [{"from": "2031-03-07", "until": "2031-03-12"}]


def put(charity, name="bread", **fields):
    return ok(charity.api.put(f"/routes/{name}", json=fields))


def dates(charity, field="claimers", name="bread"):
    items = ok(charity.api.get("/rescues", params={"route": name}))["items"]
    return dict(sorted((item["rescue_id"][-5:], item[field]) for item in items))


def make_dates(charity):
    while make_some_dates(charity.service.database, charity.service.settings.timezone):
        pass


def days_pass(charity, days):
    for _ in range(days):
        charity.time.at += timedelta(1)
        make_dates(charity)


@both_databases
def test_dates_are_made_once_in_local_time_on_any_number_of_replicas(make_charity):
    one, other = (make_charity(timezone="America/New_York") for _ in range(2))
    put(one, **ROUTE)
    starts = {day: at[11:16] for day, at in dates(one, "pickup_start").items()}
    assert starts == {
        "03-04": "19:00",
        "03-07": "19:00",
        "03-11": "18:00",
        "03-14": "18:00",
        "03-18": "18:00",
    }
    ok(one.api.client.delete("/rescues/bread/2031-03-14"), 204)
    one.time.at += timedelta(3)
    assert "Dates have stopped being made for 1 route" in one.today()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(make_dates, (one, other)))
    before = one.api.dump() | {"ledger": None}
    put(other, **ROUTE)
    assert one.api.dump() | {"ledger": None} == before and "stopped being made" not in one.today()
    assert list(dates(one)) == ["03-04", "03-07", "03-11", "03-18", "03-21"]


@pytest.mark.parametrize(
    ("starts", "ends", "day", "window"),
    [
        ("02:30", "03:00", "03-09", ("03-09T07:30", "03-09T08:00")),  # there is no 02:30
        ("22:00", "06:00", "03-08", ("03-09T03:00", "03-09T10:00")),
    ],
)
def test_windows_keep_to_the_clock_as_it_changes(make_charity, starts, ends, day, window):
    charity = make_charity(timezone="America/New_York", people=0)
    put(charity, **ROUTE | {"rrule": "FREQ=DAILY", "starts": starts, "ends": ends})
    assert tuple(dates(charity, f"pickup_{end}")[day][5:16] for end in ("start", "end")) == window


def test_rules_give_the_dates_that_a_calendar_does():
    first = date(2031, 3, 4)
    year = [first + timedelta(n) for n in range(800)]
    for rule, holds in {
        "FREQ=MONTHLY;BYDAY=2TU": lambda d: d.weekday() == 1 and 8 <= d.day <= 14,
        "FREQ=MONTHLY;BYDAY=-1FR": lambda d: (
            d.weekday() == 4 and (d + timedelta(7)).month != d.month
        ),
        "FREQ=WEEKLY;INTERVAL=2;BYDAY=TU,FR": lambda d: (d - first).days % 14 in (0, 3),
        "FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=29": lambda d: (d.month, d.day) == (2, 29),
        "FREQ=DAILY;UNTIL=20310310T000000Z": lambda d: d <= date(2031, 3, 10),
        "FREQ=WEEKLY;COUNT=3": lambda d: (d - first).days in (0, 7, 14),
    }.items():
        assert recurrence.dates(recurrence.checked(rule), first, first, year[-1]) == list(
            filter(holds, year)
        )
        found = recurrence.pattern(rule, first)
        assert found is None or found.rule == rule


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rrule": "every Tuesday"}, "such as FREQ=WEEKLY"),
        ({"rrule": "FREQ=SECONDLY"}, "one date a day"),
        ({"rrule": "FREQ=DAILY;BYHOUR=1,2"}, "one date a day"),
        ({"rrule": "FREQ=DAILY;INTERVAL=0"}, "from 1 to"),
        ({"rrule": "FREQ=WEEKLY;BYDAY=XX"}, "BYDAY takes"),
        ({"rrule": "FREQ=MONTHLY;BYDAY=0TU"}, "from 1 to 5"),
        ({"rrule": "FREQ=MONTHLY;BYDAY=1TU,8TU"}, "from 1 to 5"),
        ({"rrule": "FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30"}, "makes no dates"),
        ({"rrule": "FREQ=WEEKLY;UNTIL=20300101"}, "makes no dates"),
        ({"first_day": "2031-03-05", "last_day": "2031-03-06"}, "makes no dates"),
        ({"last_day": "2031-01-01"}, "before the first day"),
        ({"starts": "14:00Z"}, "local time"),
        ({"ends": "14:00"}, "same as the start"),
        ({"drivers": ["nobody"]}, "no volunteer has"),
        ({"donor": None}, "needs this"),
    ],
)
def test_a_bad_route_is_refused_with_its_cause(make_charity, change, words):
    api = make_charity(people=0).api
    before = api.dump()
    refused(api.put("/routes/bread", json=ROUTE | change), 422, words)
    assert api.dump() == before


def test_a_fortnight_counts_from_the_first_day_and_not_from_an_edit(charity):
    put(charity, **ROUTE | {"rrule": "FREQ=WEEKLY;INTERVAL=2;BYDAY=FR"})
    days_pass(charity, 7)
    put(charity, notes="Back door")
    assert list(dates(charity)) == ["03-07", "03-21"]


@both_databases
def test_an_absence_opens_just_those_dates_and_cover_is_not_adopting(charity, twilio):
    put(charity, **ROUTE, drivers=["v11"], dispatch=True)
    charity.change("v11", absences=AWAY)
    assert [day for day, drivers in dates(charity).items() if not drivers] == ["03-07", "03-11"]
    charity.wait(110, step=55)
    assert offers(twilio) == [] and "bread/2031-03-07" not in charity.today()
    assert "2 later dates of your routes have no driver" in charity.today()
    charity.wait(20, step=10)  # three days before Friday's
    assert {"Fri 7 Mar" in offer.text for offer in offers(twilio)} == {True}
    charity.answer(cover := offers(twilio)[0], "yes")
    charity.change("v11", absences=[])
    assert dates(charity) == {
        day: [whose(cover) if day == "03-07" else "v11"] for day in dates(charity)
    }
    assert ok(charity.api.get("/routes/bread"))["drivers"] == ["v11"]
    charity.work()
    [told] = sent_to(twilio, phone("v11"))
    assert "no longer down for bakery, Fri 7 Mar" in told


def test_a_regular_skips_a_date_from_their_reminder(charity, twilio):
    put(charity, **ROUTE, drivers=["v11"], dispatch=True, first_day="2031-03-05")
    charity.wait(51 * 60, step=180)
    [reminder] = twilio.received
    assert (
        "reminder" in reminder.text and "Skip this date" in charity.public.get(reminder.path).text
    )
    charity.answer(reminder, "drop")
    put(charity, notes="Ring twice")
    charity.work()
    assert offers(twilio) and [day for day, drivers in dates(charity).items() if not drivers] == [
        "03-07"
    ]


def test_an_edit_changes_future_dates_and_keeps_those_that_are_covered(charity, twilio):
    put(charity, **ROUTE, drivers=["v11"], dispatch=True)
    days_pass(charity, 1)
    charity.api.feedback("bread/2031-03-07", claimed_by="v01")
    charity.api.edit("bread/2031-03-18", notes="Only this once")
    answer = put(charity, rrule="FREQ=WEEKLY;BYDAY=TU,TH", starts="15:00", notes="Always")
    assert "7 Mar 2031" in answer["warnings"][0]
    starts = {day: at[11:13] for day, at in dates(charity, "pickup_start").items()}
    assert starts == {
        "03-04": "14",
        "03-06": "15",
        "03-07": "14",
        "03-11": "15",
        "03-13": "15",
        "03-18": "15",
    }
    assert (
        dates(charity)["03-07"] == ["v01"] and dates(charity, "notes")["03-18"] == "Only this once"
    )
    charity.work()
    told = [text for text in sent_to(twilio, phone("v11")) if "Fri 7 Mar" not in text]
    news = (re.search(r"(changed|cancelled|driving).*?(\d+) Mar", text).groups() for text in told)
    assert sorted(news) == [("cancelled", "14"), ("changed", "11"), ("driving", "6")]
    charity.api.feedback("bread/2031-03-07", dropped_by="v01")
    days_pass(charity, 1)
    assert dates(charity, "outcome")["03-07"] == "cancelled"


def test_deleting_a_route_tells_each_driver_once(charity, twilio):
    put(charity, **ROUTE, drivers=["v11"], dispatch=True)
    days_pass(charity, 1)
    charity.api.feedback("bread/2031-03-07", claimed_by="v01")
    ok(charity.api.client.delete("/routes/bread"), 204)
    charity.work()
    assert sorted(map(whose, twilio.received)) == ["v01", "v11"] and list(dates(charity)) == [
        "03-04"
    ]
    assert "up to Tue 18 Mar" in sent_to(twilio, phone("v11"))[0]
    refused(charity.api.get("/routes/bread"), 404)


def test_a_closed_donors_routes_do_not_run_on(charity):
    put(charity, **ROUTE, first_day="2031-03-05")
    whole, form = (
        list(dates(charity)),
        {"id": "bakery", "first": "2031-03-10", "last": "2031-03-25"},
    )
    ok(charity.api.put("/donors/bakery", json={"active": False}))
    assert dates(charity) == {}
    ok(charity.api.put("/donors/bakery", json={"active": True}))
    assert list(dates(charity)) == whole
    page = charity.api.post("/dashboard/routes/close?role=donor", data=form)
    assert "Closed from 10 Mar 2031 to 25 Mar 2031" in text_of(page)
    days_pass(charity, 10)
    charity.api.post(
        "/dashboard/routes/skip", data={"route_id": "bread", "first": "2031-03-21", "undo": "yes"}
    )
    assert list(dates(charity)) == ["03-07", "03-21", "03-28"]


def test_a_regulars_date_fills_their_day_and_is_no_hit_regret_or_trial(make_charity, monkeypatch):
    monkeypatch.setattr(blocks, "is_gleaners", lambda *_: True)
    charity = make_charity(mode="trial")
    put(charity, **ROUTE, drivers=["v00"], minutes=120)
    clashing = {"pickup_start": "2031-03-04T14:30Z", "pickup_end": "2031-03-04T15:30Z"}
    answer = charity.api.recommend(published_at=None, candidates=["v00"], **clashing)
    assert "busy with another pickup" in answer["warnings"][0]
    charity.api.client.delete("/rescues/r")
    charity.change("v00", absences=AWAY)
    for day in ("07", "11"):
        ok(charity.api.post("/recommend", json={"rescue_id": f"bread/2031-03-{day}"}))
    charity.api.feedback(
        "bread/2031-03-07", claimed_by=charity.api.record("bread/2031-03-07")["notified"][0]
    )
    charity.change("v00", absences=[])
    regret = ok(charity.api.get("/admin/regret"))
    assert (regret["rescues"], regret["hit_rate"], regret["known_part"]) == (1, 1, 0)
    with charity.service.state.current() as (state, _):
        assert state.trial.totals()[2][..., 0].sum() == 1
        assert (state.history.before(float("inf"))["claimer_bin"] == 1).sum() == 4


@both_databases
def test_routes_follow_merges_and_erasure(charity):
    put(charity, **ROUTE, drivers=["v01", "v02"])
    ok(charity.api.put("/donors/hill", json={"name": "Hill"}))
    ok(charity.api.post("/donors/bakery/merge", json={"into": "hill"}))
    ok(charity.api.post("/volunteers/v01/merge", json={"into": "v05"}))
    charity.api.client.delete("/volunteers/v02").raise_for_status()
    days_pass(charity, 3)
    route = ok(charity.api.get("/routes/bread"))
    assert (route["donor"]["id"], route["drivers"], route["drivers_needed"]) == ("hill", ["v05"], 2)
    assert list(dates(charity).values()) == [["v05"]] * 6
    assert {donor["id"] for donor in dates(charity, "donor").values()} == {"hill"}


@pytest.mark.parametrize("order", [("routes", "rescues"), ("rescues", "routes")])
def test_routes_and_their_dates_go_out_and_come_back(make_charity, tmp_path, order):
    charity = make_charity(timezone="America/New_York")
    more = {
        "recipient": {"id": "hall"},
        "notes": "=SUM(1)",
        "required_tags": ["van"],
        "cover_days": 5,
    }
    put(
        charity,
        **ROUTE,
        **more,
        drivers=["v01"],
        skips=[{"from": "2031-03-14", "until": "2031-03-15"}],
        last_day="2031-12-31",
    )
    charity.api.feedback("bread/2031-03-07", claimed_by="v02")
    days_pass(charity, 1)
    charity.api.feedback("bread/2031-03-04", weight_kg=7)
    copy = make_charity(
        people=0, timezone="America/New_York", database_url=f"sqlite:///{tmp_path}/copy.db"
    )
    for kind in ("volunteers", *order):
        copy.api.upload(kind, charity.api.download(kind))
    assert copy.api.download("routes") == charity.api.download("routes")
    assert "0 added, 0 updated, 1 unchanged" in copy.api.upload(
        "routes", copy.api.download("routes")
    )
    for each in (charity, copy):
        each.change("v01", active=False)
    for field in ("claimers", "pickup_start", "weight_kg", "outcome"):
        assert dates(copy, field) == dates(charity, field)
    bad = b"route_id,donor_id,rrule,starts,drivers\n"
    bad += b"x,deli,FREQ=HOURLY,2pm,\ny,deli,FREQ=DAILY,2pm,Nobody\n"
    page = copy.api.upload("routes", bad, 422)
    assert "one date a day" in page and "no volunteer has the id" in page


def a_sheet(today):
    """Twelve weeks, and next week's sign-ups."""
    lines = ["Date,Start,End,Donor,Driver"]
    for day in (today + timedelta(n) for n in range(-84, 7)):
        week, weekday = (today - day).days // 7, day.weekday()
        for runs, line in (
            (
                weekday in (0, 3) and week != 5,
                "09:00,11:00,Hill Bakery," + ("Ann Lee" if week != 2 else "Bo Ray"),
            ),
            (
                weekday == 2 and week % 2,
                "14:00,15:00,Corner Deli," + ["Bo Ray", "Cy Day", "Ann Lee"][week % 3],
            ),
            (weekday == 4 and week > 6, "10:00,11:00,Gone Farm,Cy Day"),
            (day.day == 17, "10:00,11:00,One Off,Cy Day"),
        ):
            lines += [f"{day},{line}"] * bool(runs)
    return "\n".join(lines).encode()


def test_the_log_suggests_its_routes_and_whom_to_invite(make_charity):
    charity = make_charity(people=0)
    charity.api.upload("rescues", a_sheet(date(2031, 3, 4)))
    page = charity.api.get("/dashboard/routes/suggested")
    assert "Gone Farm" not in page.text and "One Off" not in page.text
    assert "Every week on Monday and Thursday" in page.text and "Ann Lee is its regular" in text_of(
        page
    )
    assert "Every other week on Wednesday" in page.text and "FREQ" not in page.text
    tags = (dict(re.findall(r'(\w+)="(.*?)"', tag)) for tag in re.findall("<input.*?>", page.text))
    form = {tag["name"]: html.unescape(tag.get("value", "on")) for tag in tags}
    for _ in range(2):
        charity.api.post("/dashboard/routes/suggested", data=form).raise_for_status()
    deli, bakery = ok(charity.api.get("/routes"))["items"]
    assert (bakery["starts"], bakery["ends"], bakery["drivers"], deli["drivers"]) == (
        "09:00",
        "11:00",
        ["Ann Lee"],
        [],
    )
    assert dates(charity, name=bakery["route_id"]) == {
        "03-13": ["Ann Lee"],
        "03-17": ["Ann Lee"],
    }  # the sheet has the rest
    assert list(dates(charity, name=deli["route_id"])) == []
    charity.api.post("/dashboard/data/activate")
    shown = text_of(charity.api.get("/dashboard/routes/view", params={"id": deli["route_id"]}))
    assert re.search("Whom to invite.*Drove for this donor", shown)


def test_the_form_offers_words_and_changes_only_what_was_typed(charity):
    form = {
        "new": "a1",
        "donor": "<b>Deli</b>",
        "repeat": "monthly",
        "starts": "14:00",
        "drivers": "driver b",
    }
    page = charity.api.post("/dashboard/routes/save", data=form | {"weekdays-1": "on"})
    assert page.status_code == 422 and "such as the second" in page.text
    page = charity.api.post(
        "/dashboard/routes/save", data=form | {"weekdays-1": "on", "weeks-2": "on"}
    )
    assert (
        "The second Tuesday of each month" in page.text
        and "FREQ" not in page.text
        and "<b>" not in page.text
    )
    [route] = ok(charity.api.get("/routes"))["items"]
    assert (route["rrule"], route["drivers"]) == ("FREQ=MONTHLY;BYDAY=2TU", ["v01"])
    put(charity, route["route_id"], rrule="FREQ=MONTHLY;BYMONTHDAY=15")
    old = {
        "was_repeat": "monthly",
        "repeat": "monthly",
        "was_weeks": "2",
        "weeks-2": "on",
        "was_weekdays": "1",
        "weekdays-1": "on",
    }
    charity.api.post(
        "/dashboard/routes/save", data=old | {"route_id": route["route_id"], "notes": "New"}
    ).raise_for_status()
    [route] = ok(charity.api.get("/routes"))["items"]
    assert (route["rrule"], route["notes"]) == ("FREQ=MONTHLY;BYMONTHDAY=15", "New")


def test_another_like_this_comes_on_the_next_day_at_the_same_time(make_charity):
    charity = make_charity(timezone="America/New_York", people=0)
    charity.api.edit(
        donor=DONOR, pickup_start="2031-03-01T09:00", pickup_end="2031-03-01T10:00", notes="Ring"
    )
    charity.time.at += timedelta(6, hours=4)
    page = charity.api.get("/dashboard/rescues/new?like=r").text
    assert 'value="2031-03-11T09:00"' in page and ">Ring<" in page and 'value="r"' not in page
