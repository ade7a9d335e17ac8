"""Post a rescue, and Gleaner finds the driver."""

import json
from collections import Counter
from datetime import datetime, timedelta

import pytest
from standardwebhooks import Webhook

from app.storage.backup import back_up, restore
from app.storage.database import Database
from benchmarks.providers import SECRET
from ml.trial import blocks
from tests.sending.support import COORDINATOR, both_databases, offers, phone, sent_to, whose
from tests.support import DONOR, ids, ok


@both_databases
def test_it_asks_on_time_asks_again_at_a_no_and_stops_at_a_yes(charity, twilio):
    charity.post()
    charity.work()
    record = charity.api.record()
    assert [whose(offer) for offer in offers(twilio)] == ids(record["recommendations"][0]) != []
    first, due = len(offers(twilio)), datetime.fromisoformat(record["next_wave_at"])
    charity.work(seconds=(due - charity.time.at).total_seconds() - 1)
    assert len(offers(twilio)) == first
    charity.work(seconds=1.1)
    for offer in offers(twilio)[first:]:
        charity.answer(offer, "no")
    asked = len(offers(twilio))
    charity.work()
    assert first < asked < len(offers(twilio))
    charity.answer(offers(twilio)[0], "yes")
    asked = len(offers(twilio))
    charity.wait(8 * 60, step=30)
    assert len(offers(twilio)) == asked == len({offer.to for offer in offers(twilio)})
    assert charity.api.record()["claimers"] == [whose(offers(twilio)[0])]
    assert not sent_to(twilio, COORDINATOR)


def test_no_released_call_sends_anything_and_nor_does_a_shadow_wave(charity, make_charity, twilio):
    charity.post("by_hand", dispatch=False)
    charity.api.recommend(
        "by_app", published_at=charity.time.ahead(0), pickup_end=charity.time.ahead(2)
    )
    charity.api.feedback("by_app", claimed_by="v01")
    charity.api.post("/dashboard/rescues/wave", data={"rescue_id": "by_hand", "wave": 1})
    log = f"Date,Donor,Driver,dispatch\n{charity.time.ahead(5)},deli,,yes\n"
    charity.api.upload("rescues", log.encode())
    charity.wait(240, step=60)
    shadow = make_charity(twilio, people=0, mode="shadow", own_rule="everyone")
    shadow.post("unsent")
    shadow.wait(120, step=30)
    assert [wave["mode"] for wave in shadow.api.record("unsent")["recommendations"]] == ["shadow"]
    assert twilio.received == []


def test_a_wave_that_an_app_asks_for_is_sent_once(charity, twilio):
    body = {"published_at": charity.time.ahead(0), "pickup_end": charity.time.ahead(6)}
    answer = charity.api.recommend(**body, dispatch=True)
    assert charity.api.recommend(**body, dispatch=True) == answer
    charity.work()
    assert [whose(offer) for offer in twilio.received] == ids(answer)


def test_rescues_that_are_due_together_are_decided_together(charity, twilio):
    for name in "abc":
        charity.post(name)
    charity.work()
    assert len({wave.revision for wave in charity.api.dump()["waves"]}) == 1
    assert max(Counter(offer.to for offer in twilio.received).values()) == 1


def test_with_little_time_left_it_asks_widely(make_charity, twilio):
    charity = make_charity(twilio, people=25)
    charity.post()
    charity.work()
    assert len(offers(twilio)) <= 3
    charity.answer(driver := offers(twilio)[0], "yes")
    charity.work(hours=5.3)
    before = len(offers(twilio))
    charity.answer(driver, "drop")
    charity.work()
    assert len(offers(twilio)) == before + 10


def test_only_those_who_agreed_and_can_be_reached_are_picked(charity, twilio):
    charity.change("v00", contact_by=None)
    charity.change("v01", contact_by="email")  # which is not set up
    charity.change("v02", opted_out=True)
    charity.change("v03", quiet_hours="11:00-14:00")
    charity.post(hours=1)
    charity.wait(60, step=5)
    assert sorted(map(whose, offers(twilio))) == [f"v{n:02}" for n in range(4, 12)]
    assert sorted(charity.api.record()["notified"]) == sorted(map(whose, offers(twilio)))


def test_nobody_is_messaged_in_the_quiet_hours(charity, twilio):
    charity.post("covered", hours=26, pickup_start=charity.time.ahead(25))
    charity.api.feedback("covered", claimed_by="v11")
    charity.work(hours=9)  # 21:00
    charity.post(hours=18)
    charity.api.feedback("covered", outcome="cancelled")
    charity.wait(10 * 60 + 30, step=30)
    assert twilio.received == [] == charity.api.record()["recommendations"]
    charity.wait(31)
    assert offers(twilio) and "cancelled" in sent_to(twilio, phone("v11"))[0]


def test_the_quiet_hours_bind_an_apps_waves_only_once_they_are_set(make_charity, time):
    time.at += timedelta(hours=10)
    for setting, app, desk in (
        (None, True, False),
        ("21:00-06:00", False, False),
        ("off", True, True),
    ):
        api = make_charity(quiet_hours=setting).api
        assert bool(ids(api.recommend(f"app{setting}", published_at=None))) == app
        api.edit(f"desk{setting}", donor=DONOR)
        api.post("/dashboard/rescues/wave", data={"rescue_id": f"desk{setting}", "wave": 1})
        assert bool(api.record(f"desk{setting}")["notified"]) == desk


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda c, who: None, "sent"),
        (lambda c, who: c.change(who, opted_out=True), "dropped"),
        (lambda c, who: c.change(who, contact_by=None), "dropped"),
        (lambda c, who: c.change(who, quiet_hours="11:00-13:00"), "dropped"),
        (lambda c, who: c.change(who, resumes_at=c.time.ahead(48)), "dropped"),
        (lambda c, who: c.api.feedback(claimed_by="v11"), "dropped"),
        (lambda c, who: c.api.feedback(outcome="cancelled"), "dropped"),
        (lambda c, who: c.api.edit(dispatch=False), "dropped"),
        (lambda c, who: c.api.edit(required_tags=["van"]), "dropped"),
        (lambda c, who: c.api.edit(pickup_end=c.time.ahead(72)), "dropped"),
    ],
)
def test_an_offer_is_checked_again_as_it_goes(charity, twilio, change, status):
    charity.post()
    charity.decide()
    who = charity.messages()[0][0]
    change(charity, who)
    charity.deliver()
    assert charity.messages()[0] == (who, status)
    assert (
        bool(sent_to(twilio, phone(who)))
        == (who in charity.api.record()["notified"])
        == (status == "sent")
    )


def test_the_coordinator_is_told_once_in_time_and_with_whom_to_phone(charity, twilio):
    charity.post(hours=7, pickup_start=charity.time.ahead(5))
    charity.work()
    charity.answer(refuser := offers(twilio)[0], "no")
    charity.wait(175, step=25)
    assert not sent_to(twilio, COORDINATOR)
    charity.wait(120, step=10)
    [alert] = sent_to(twilio, COORDINATOR)
    assert "bakery" in alert and alert.count("(412) 555-01") == 4 and refuser.to[-4:] not in alert
    assert "It has no driver, and time is running out. Phone Driver" in charity.today()


def test_the_alert_for_an_early_pickup_comes_the_evening_before(charity, twilio):
    charity.post(hours=21, pickup_start=charity.time.ahead(20))  # 08:00 tomorrow
    charity.wait(5 * 60 + 30, step=30)
    assert not sent_to(twilio, COORDINATOR)
    charity.wait(60, step=30)
    assert len(sent_to(twilio, COORDINATOR)) == 1


def test_with_nobody_left_it_says_so_at_once_and_asks_whoever_joins(make_charity, twilio):
    charity = make_charity(twilio, people=2, alert_to=COORDINATOR)
    charity.change("v01", contact_by=None)
    charity.post(hours=7)
    charity.work()
    charity.answer(offers(twilio)[0], "no")
    charity.wait(5)
    [alert] = sent_to(twilio, COORDINATOR)
    assert "nobody left to ask. Phone Driver B (412) 555-0101." in alert
    assert len(charity.api.record()["recommendations"]) == 1
    charity.change("v01", contact_by="sms")
    charity.work()
    assert whose(offers(twilio)[-1]) == "v01"


def test_a_pickup_that_runs_out_is_lost_unless_anything_says_otherwise(charity):
    for name in ("lost", "phoned", "moved", "reopened"):
        charity.post(name, hours=1)
    charity.wait(110, step=55)
    assert charity.api.record("lost")["outcome"] is None
    charity.work(minutes=11)
    charity.api.feedback("phoned", claimed_by="v01", occurred_at=charity.time.ahead(-1.5))
    charity.api.edit("moved", pickup_end=charity.time.ahead(3))
    charity.api.feedback("reopened", outcome="open")
    charity.work(minutes=1)
    outcomes = [charity.api.record(n)["outcome"] for n in ("lost", "phoned", "moved", "reopened")]
    assert outcomes == ["unclaimed", "claimed", None, None]
    assert ok(charity.api.get("/admin/regret"))["unclaimed_part"] == 0.5


def test_at_the_daily_limit_offers_stop_and_drivers_are_still_told(make_charity, twilio):
    charity = make_charity(twilio, max_messages_per_day=4, alert_to=COORDINATOR)
    charity.post("later", hours=30)
    charity.api.feedback("later", claimed_by="v11")
    charity.work()
    charity.post(hours=1)
    charity.wait(10)
    assert len(offers(twilio)) == len(charity.api.record()["notified"]) == 3
    assert sum("limit of 4" in text for text in sent_to(twilio, COORDINATOR)) == 1
    charity.api.feedback("later", outcome="cancelled")
    charity.work()
    assert "cancelled" in sent_to(twilio, phone("v11"))[-1]


@pytest.mark.parametrize(("rule", "count"), [(None, 0), ("everyone", 11), ("5-miles", 8)])
def test_on_the_charitys_days_it_sends_by_their_rule(
    make_charity, twilio, monkeypatch, rule, count
):
    monkeypatch.setattr(blocks, "is_gleaners", lambda *_: False)
    charity = make_charity(twilio, mode="trial", own_rule=rule)
    charity.change("v00", contact_by=None)
    charity.post()
    charity.wait(120, step=30)
    expected, record = [f"v{n + 1:02}" for n in range(count)], charity.api.record()
    assert sorted(map(whose, twilio.received)) == sorted(record["notified"] or ()) == expected
    assert [wave["mode"] for wave in record["recommendations"]] == ["shadow"]


def test_an_app_is_posted_each_wave_signed_and_needs_no_consent(
    make_charity, their_app, twilio, time
):
    time.at = datetime.now(time.at.tzinfo)  # the library checks the signature's age
    charity = make_charity(their_app, twilio, people=0, quiet_hours="off")
    charity.api.with_roster()
    their_app.refuse = lambda _: (503, 0) if len(their_app.received) < 3 else None
    charity.post(hours=1)
    charity.wait(0.2, step=0.05)
    assert len({call.fields["webhook-id"] for call in their_app.received}) == 1
    event = Webhook(SECRET).verify(their_app.received[2].raw, their_app.received[2].fields)
    answer = ok(charity.api.post("/recommend", json={"rescue_id": "r"}))
    assert (event["type"], event["data"]) == ("wave.created", answer) and len(ids(answer)) == 10
    assert charity.messages() == [(name, "sent") for name in ids(answer)]
    charity.api.feedback(claimed_by=ids(answer)[0])
    charity.wait(30, step=10)
    assert [json.loads(call.text)["data"]["wave"] for call in their_app.received] == [1] * 3
    assert twilio.received == []


def test_a_restored_backup_sends_nothing_until_it_is_told_to(
    charity, make_charity, twilio, tmp_path
):
    charity.post()
    charity.decide()
    waiting = [name for name, _ in charity.messages()]
    back_up(charity.service.database, tmp_path / "backup.db")
    restore(tmp_path / "backup.db", Database(tmp_path / "new.db"))
    restored = make_charity(twilio, people=0, database_url=f"sqlite:///{tmp_path}/new.db")
    restored.wait(90, step=30)
    assert twilio.received == [] and {status for _, status in restored.messages()} == {"unknown"}
    assert "sends nothing about 1 rescue" in restored.today()
    restored.api.post("/dashboard/rescues/resume")
    restored.work()
    assert twilio.received and not set(map(whose, twilio.received)) & set(waiting)


def test_an_export_carries_dispatch_and_the_weight(charity, make_charity, tmp_path):
    charity.post()
    charity.post("other", dispatch=False)
    charity.api.feedback(claimed_by="v01", collected_at=charity.time.ahead(0), weight_kg=12.5)
    copy = make_charity(people=0, database_url=f"sqlite:///{tmp_path}/copy.db").api
    for kind in ("volunteers", "rescues"):
        copy.upload(kind, charity.api.download(kind))
    assert (copy.record()["dispatch"], copy.record()["weight_kg"]) == (True, 12.5)
    assert copy.download("rescues") == charity.api.download("rescues")
