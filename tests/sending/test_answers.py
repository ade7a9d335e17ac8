"""A volunteer's link and texts, and what a driver is told."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import pytest
from icalendar import Calendar

from tests.sending.support import (
    COORDINATOR,
    both_databases,
    offers,
    phone,
    sent_to,
    text_of,
    whose,
)
from tests.support import ids, ok

PRIVATE = ("12 Mill Lane", "555-0142", "Ring twice", "Code 4711")


@pytest.fixture
def asked(charity, twilio):
    """Ten offers, for a pickup in the next hour."""
    donor = {
        "name": "<b>Hill</b> & Co",
        "address": PRIVATE[0],
        "phone": "415 555 0142",
        "notes": PRIVATE[2],
    }
    ok(charity.api.put("/donors/bakery", json=donor))
    charity.post(hours=1, notes=f"{PRIVATE[3]}\nEND:VEVENT\r\nBEGIN:VALARM; a,b \\N")
    charity.work()
    return offers(twilio)


def test_opening_a_link_changes_nothing_and_only_the_driver_sees_the_details(charity, asked):
    before, (driver, other) = charity.api.dump(), asked[:2]
    page = charity.public.get(driver.path)
    assert (
        charity.public.get(f"{driver.path}?answer=yes").is_success and charity.api.dump() == before
    )
    assert (
        "<b>Hill</b> & Co" in text_of(page)
        and "<b>" not in page.text
        and "<script" not in page.text
    )
    assert "mile" in page.text and page.headers["referrer-policy"] == "no-referrer"
    assert driver.path[3:] not in repr(before) and "set-cookie" not in page.headers
    shown = charity.answer(driver, "yes")
    assert all(each in shown for each in PRIVATE)
    hidden = page.text + driver.text + charity.answer(other, "yes")
    hidden += charity.public.get(f"{other.path}/pickup.ics").text + charity.answer(driver, "drop")
    assert not any(each in hidden for each in PRIVATE)


@both_databases
def test_six_yeses_at_once_on_two_replicas_give_one_driver(charity, make_charity, twilio, asked):
    replicas = [charity, make_charity(twilio, people=0)] * 3
    with ThreadPoolExecutor(6) as pool:
        pages = list(pool.map(lambda replica, offer: replica.answer(offer, "yes"), replicas, asked))
    [winner] = [
        whose(offer) for offer, page in zip(asked, pages, strict=False) if "It's yours" in page
    ]
    record = charity.api.record()
    assert record["claimers"] == [winner] and len(record["feedback"]) == 1
    assert sum("This one is covered" in page for page in pages) == 5
    charity.work()
    assert sorted(name for name, _ in charity.messages(kind="thanks")) == sorted(
        map(whose, asked[:6])
    )


def test_after_a_drop_out_those_who_were_too_late_hear_first(charity, twilio, asked):
    driver, late = asked[:2]
    for offer in (driver, late):
        charity.answer(offer, "yes")
    charity.work()
    charity.answer(driver, "drop")
    charity.work()
    assert "needed again" in sent_to(twilio, late.to)[-1] and len(sent_to(twilio, driver.to)) == 2
    charity.answer(late, "yes")
    assert charity.api.record()["claimers"] == [whose(late)]


def test_each_answer_counts_once_and_only_from_whom_it_can(charity, asked):
    driver, other = asked[:2]
    for answer in ("drop", "done"):
        charity.answer(other, answer, 409)
    for offer, answer, form in (
        (other, "no", {}),
        (driver, "yes", {}),
        (driver, "done", {"weight_lb": "22"}),
    ):
        for _ in range(2):
            charity.answer(offer, answer, **form)
    for answer in ("no", "drop"):
        charity.answer(driver, answer, 409)
    for weight in ("-1", "nan", "1e9", "12,5", "0"):
        assert "number above 0" in charity.answer(driver, "done", 422, weight_kg=weight)
    charity.answer(driver, "maybe", 422)
    record = charity.api.record()
    assert len(record["feedback"]) == 3 and record["collected_at"]
    assert record["weight_kg"] == pytest.approx(9.979, abs=0.001)


def test_a_yes_is_to_the_pickup_that_was_shown_and_that_can_be_fitted_in(charity, asked):
    seen = re.search(r'name="seen" value="(\w+)"', charity.public.get(asked[0].path).text)[1]
    charity.api.edit(pickup_end=charity.time.ahead(1.2))
    assert "has changed" in charity.answer(asked[0], "yes", 409, seen=seen)
    charity.post("other", hours=1.1, pickup_start=charity.time.ahead(0.1), dispatch=False)
    charity.api.feedback("other", claimed_by=whose(asked[1]))
    assert "clashes" in charity.answer(asked[1], "yes")
    charity.change(whose(asked[2]), active=False)
    assert "not open to you" in charity.answer(asked[2], "yes")
    charity.work(hours=1.3)
    assert "is over" in charity.answer(asked[3], "yes") and charity.api.record()["claimers"] == []


def test_pausing_asking_less_and_stopping(charity, twilio, asked):
    paused, less, stopped, unsubscribed = asked[:4]
    charity.answer(paused, "pause", days="14")
    charity.answer(less, "less")
    charity.answer(stopped, "stop")
    assert (
        charity.public.post(
            unsubscribed.path, files={"List-Unsubscribe": (None, "One-Click")}
        ).status_code
        == 200
    )
    costs = charity.api.belief().mean[[int(whose(offer)[1:]) for offer in asked[:3]]]
    assert costs[0] < costs[1] < costs[2]
    charity.post("next", hours=1)
    charity.wait(50, step=10)
    assert [len(sent_to(twilio, offer.to)) for offer in asked[:5]] == [1, 1, 1, 1, 2]
    assert "until 18 Mar" in text_of(charity.public.get(paused.path))
    charity.answer(paused, "resume")
    assert ok(charity.api.get(f"/volunteers/{whose(paused)}"))["resumes_at"] is None


def test_a_link_expires_and_is_rate_limited(charity, asked):
    charity.answer(asked[0], "yes")
    assert 429 in {charity.public.get(f"/r/{n}").status_code for n in range(45)}
    assert charity.public.get(asked[0].path).status_code == 200
    assert 429 in {charity.public.get(asked[1].path).status_code for _ in range(80)}
    charity.work(days=4)
    assert "Hill" not in charity.answer(asked[0], "done", 410)
    assert charity.public.get(f"{asked[0].path}/pickup.ics").status_code == 404
    charity.answer(asked[0], "stop")
    assert ok(charity.api.get(f"/volunteers/{whose(asked[0])}"))["opted_out"]


def test_notes_stay_text_in_a_calendar(charity, asked):
    charity.answer(asked[0], "yes")
    file = charity.public.get(f"{asked[0].path}/pickup.ics").content
    assert re.findall(rb"\n((?:BEGIN|END):\w+)", file) == [
        b"BEGIN:VEVENT",
        b"END:VEVENT",
        b"END:VCALENDAR",
    ]
    [event] = Calendar.from_ical(file).events
    assert event["location"] == PRIVATE[0] and "\nBEGIN:VALARM; a,b \\" in event["description"]
    assert event.end.isoformat() == charity.api.record()["pickup_end"].replace("Z", "+00:00")


@both_databases
def test_a_driver_is_reminded_and_told_of_each_change_once(charity, twilio):
    def told():
        charity.work(minutes=1)
        items = ok(charity.api.get("/rescues/r/messages"))["items"]
        return [m["kind"] for m in items if (m["volunteer_id"], m["status"]) == ("v11", "sent")]

    charity.post(hours=52, pickup_start=charity.time.ahead(50))
    charity.api.feedback(claimed_by="v11")
    assert told() == ["thanks"]
    charity.api.edit(max_waves=4)
    charity.api.edit(notes="A slip")
    charity.decide()
    charity.api.edit(notes=None)
    assert told() == ["thanks"]
    charity.api.edit(pickup_start="2031-03-06T15:00Z")
    assert told() == ["thanks", "change"] and "Thu 6 Mar 15:00-16:00" in twilio.received[-1].text
    charity.wait(26 * 60, step=120)
    assert told() == ["thanks", "change"]
    charity.wait(4 * 60, step=60)
    charity.api.feedback(outcome="cancelled")
    assert told() == ["thanks", "change", "reminder", "cancellation"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda api: api.feedback(outcome="cancelled"), "is cancelled"),
        (lambda api: api.client.delete("/rescues/r"), "is cancelled"),
        (lambda api: api.feedback(claimed_by="v10"), "no longer down for"),
        (
            lambda api: api.edit(recipient={"id": "hall"}),
            "has changed. You are driving bakery to hall",
        ),
    ],
)
def test_a_change_that_comes_before_the_thanks_is_still_told(charity, twilio, change, words):
    charity.post()
    charity.api.feedback(claimed_by="v11")
    change(charity.api)
    charity.wait(3)
    [text] = sent_to(twilio, phone("v11"))
    assert words in text


def test_the_coordinator_hears_of_a_driver_who_cannot_be_told_or_may_not_come(charity, twilio):
    charity.change("v11", contact_by=None)
    for name, driver in (("r", "v11"), ("other", "v10")):
        charity.post(name)
        charity.api.feedback(name, claimed_by=driver)
    charity.api.feedback(outcome="cancelled")
    charity.change("v10", active=False)
    charity.wait(3)
    untold, doubtful = sent_to(twilio, COORDINATOR)
    assert "Driver L could not be told not to go. Phone Driver L (412) 555-0111" in untold
    assert "Driver K is inactive" in doubtful


def test_a_bare_answer_by_text_counts_once(charity, asked):
    for _ in range(2):
        assert "<Message>" not in charity.text(asked[0].to, " No. ", sid="SM1")
        charity.text(asked[1].to, "YES!", sid="SM2")
    record = charity.api.record()
    assert [e["declined"] for e in record["feedback"]] == [[whose(asked[0])], None]
    assert record["claimers"] == [whose(asked[1])] and "wrote" not in charity.today()


@pytest.mark.parametrize(
    ("body", "before"),
    [
        ("yes but not until <b>5</b>", lambda c, who: None),
        ("yes?", lambda c, who: None),
        ("yes", lambda c, who: (c.post("second", hours=1), c.work())),
        ("yes", lambda c, who: c.api.edit(pickup_end=c.time.ahead(1.1))),
        ("no", lambda c, who: (c.api.feedback(claimed_by=who), c.work())),
    ],
)
def test_any_other_text_goes_to_the_coordinator(charity, twilio, asked, body, before):
    before(charity, whose(asked[0]))
    record = charity.api.record()
    replies = [charity.text(asked[0].to, body) for _ in range(5)]
    assert charity.api.record() == record
    assert sum("<Message>" in reply for reply in replies) == (body in ("yes", "no"))
    assert body in charity.today() and "<b>5" not in charity.api.get("/dashboard").text
    charity.work()
    assert sum("wrote" in text for text in sent_to(twilio, COORDINATOR)) == 1
    for number in range(5):
        charity.api.post("/dashboard/replies/dismiss", data={"reply": number})
    assert "wrote at" not in charity.today()


def test_a_stop_belongs_to_the_number(charity, twilio, asked):
    number, who = asked[0].to, whose(asked[0])
    charity.change("partner", phone=number, contact_by="sms")
    charity.change("by_email", phone=number, email="e@example.org", contact_by="email")
    roster = charity.api.download("volunteers")
    charity.answer(asked[0], "yes")
    assert "<Message>" not in charity.text(number, "Cancel")
    charity.api.upload("volunteers", roster)
    consents = [
        ok(charity.api.get(f"/volunteers/{v}"))["contact_by"] for v in (who, "partner", "by_email")
    ]
    assert consents == [None, None, "email"]
    assert charity.api.record()["claimers"] == [who] and "still hold a pickup" in charity.today()
    charity.change("newcomer", phone=number, contact_by="sms")
    charity.post("next", hours=1.2)
    charity.wait(60, step=10)
    assert len(sent_to(twilio, number)) == 1
    assert "replied STOP" in charity.api.get("/dashboard/volunteers/view?id=newcomer").text
    charity.text(number, "YES")  # Twilio takes that as START
    assert charity.api.dump()["blocked"] == [] and charity.api.record("next")["claimers"] == []
    assert ok(charity.api.get("/volunteers/partner"))["contact_by"] is None


@both_databases
def test_erasure_takes_the_messages_and_a_merge_keeps_them(charity, asked):
    gone, merged = asked[:2]
    charity.text(gone.to, "My name is in this")
    charity.text(gone.to, "STOP")
    charity.api.client.delete(f"/volunteers/{whose(gone)}").raise_for_status()
    stored = repr(charity.api.dump())
    assert gone.to not in stored and "My name" not in stored and len(charity.messages()) == 9
    charity.answer(gone, "yes", 404)
    charity.change("kept", name="Kept")
    ok(charity.api.post(f"/volunteers/{whose(merged)}/merge", json={"into": "kept"}))
    charity.answer(merged, "yes")
    assert charity.api.record()["claimers"] == ["kept"] == [charity.messages()[0][0]]


def test_with_no_provider_each_person_has_a_ready_message(make_charity, time):
    charity = make_charity(people=4, public_url=None)
    charity.change("v01", contact_by="email")
    charity.change("v02", contact_by=None)
    ok(charity.api.put("/donors/bakery", json={"name": "A&B?bcc=x"}))
    assert "No provider" in charity.post(hours=1, max_waves=1)["warnings"][0]
    charity.api.post("/dashboard/rescues/wave", data={"rescue_id": "r", "wave": 1})
    assert len(ids(charity.api.record()["recommendations"][0])) == 4
    charity.change("v03", opted_out=True)
    page = html.unescape(charity.api.get("/dashboard").text)
    hrefs = dict(re.findall(r'href="((?:sms|mailto):[^?]*)\?([^"]*)"', page))
    assert hrefs.keys() == {f"sms:{phone('v00')}", "mailto:v01@example.org"}
    assert all("bcc=" not in query and "A&B?bcc=x" in unquote(query) for query in hrefs.values())
    assert page.count("data-text=") == 1
    assert len(charity.api.dump()["links"]) == 4  # each once, however often it is shown
    path = re.search(r"http://testserver(/r/\w+)", unquote(hrefs["mailto:v01@example.org"]))[1]
    charity.public.post(path, data={"answer": "yes"}).raise_for_status()
    assert charity.api.record()["claimers"] == ["v01"] and charity.messages() == []


def test_a_complaint_takes_one_tap_and_can_be_undone(charity, asked):
    who = whose(asked[0])
    form = {"rescue_id": "r", "who": who, "from": "today", "number": 0}
    page = charity.api.post("/dashboard/rescues/record/complaint", data=form)
    assert "Sent, complained" in text_of(page) and charity.api.belief().mean.argmax() == int(
        who[1:]
    )
    event = re.search(r'name="event" value="(\d+)"', page.text)[1]
    charity.api.post("/dashboard/rescues/undo", data=form | {"event": event}).raise_for_status()
    assert ", complained" not in charity.today() and charity.api.belief().mean.max() < 0.05


def test_a_withdrawal_reaches_the_driver_or_else_the_coordinator(charity, twilio):
    charity.change("v09", contact_by=None)
    for name, hours in (("v11", 24), ("v10", 19.5), ("v09", 24)):
        charity.post(name, hours)
        charity.api.feedback(name, claimed_by=name)
    charity.work()
    thanks = next(text for text in twilio.received if whose(text) == "v11")
    charity.work(hours=9)  # 21:00
    charity.api.feedback("v11", outcome="cancelled")
    charity.work()
    for name in ("v11", "v10", "v09"):
        charity.api.client.delete(f"/rescues/{name}")
    charity.wait(3)
    assert [text[9:17] for text in sent_to(twilio, COORDINATOR)] == ["Driver K", "Driver J"]
    assert "Driver K could not be told not to go to bakery" in charity.today()
    charity.wait(12 * 60, step=60)
    assert sum("is cancelled" in text for text in sent_to(twilio, phone("v11"))) == 1
    assert "is cancelled" in charity.answer(thanks, "yes", 410)
    charity.answer(thanks, "stop")
    assert ok(charity.api.get("/volunteers/v11"))["opted_out"]


def test_a_yes_to_a_withdrawn_pickup_claims_no_other(charity, asked):
    charity.post("second", hours=1)
    charity.work()
    both = next(o for o in asked if whose(o) in charity.api.record("second")["notified"])
    charity.api.client.delete("/rescues/second")
    charity.text(both.to, "yes")
    assert charity.api.record()["claimers"] == []


def test_one_of_two_drivers_does_not_finish_it_for_both(charity, asked):
    charity.api.edit(drivers_needed=2)
    charity.answer(asked[0], "yes")
    charity.answer(asked[0], "done", weight_kg="5")
    assert charity.api.record()["outcome"] is None
    charity.answer(asked[1], "yes")
    charity.answer(asked[1], "drop")
    record = charity.api.record()
    assert (record["claimers"], record["weight_kg"]) == ([whose(asked[0])], 5)


def test_a_pickup_with_no_times_keeps_its_safeguards(charity, twilio):
    charity.post(pickup_end=None)
    charity.work()
    charity.answer(driver := offers(twilio)[0], "yes")
    charity.work(hours=3.1)
    charity.text(driver.to, "cancel")
    assert "still hold a pickup" in charity.today()
    charity.answer(driver, "drop")
    charity.work()
    assert any("It has no driver" in text for text in sent_to(twilio, COORDINATOR))


def test_a_driver_hears_of_a_new_address_and_a_stranger_loses_their_link(charity, twilio, asked):
    charity.answer(driver := asked[0], "yes")
    charity.work()
    ok(charity.api.put("/donors/bakery", json={"address": "9 New Road"}))
    charity.work()
    assert "has changed" in sent_to(twilio, driver.to)[-1]
    charity.change(whose(driver), email="new@example.org")
    assert "9 New Road" in charity.answer(driver, "yes")
    charity.change(whose(driver), phone="412 555 0177")
    charity.answer(driver, "drop", 404)
