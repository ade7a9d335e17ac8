"""What providers answer, and whose fault it is."""

import ssl
from datetime import timedelta
from unittest.mock import ANY

import pytest
import trustme
from twilio.http.http_client import TwilioHttpClient
from twilio.request_validator import RequestValidator
from twilio.rest import Client

from app.errors import GleanerError
from app.sending import sms
from app.sending.channels import smtp
from app.sending.channels.letters import Letter
from app.settings import load_settings
from benchmarks.providers import SID, TOKEN, Relay
from tests.sending.support import (
    COORDINATOR,
    both_databases,
    offers,
    phone,
    sent_to,
    text_of,
    whose,
)
from tests.support import ok

LETTER = Letter("ann@example.org", "Hello", "Text", "id", 60)


def asked_next_time(charity):
    charity.work(minutes=20)
    charity.post("next", hours=1)
    charity.decide()
    return {name for name, _ in charity.messages("next")}


@pytest.mark.parametrize(
    ("refusal", "status", "is_left_out"),
    [
        ((400, 21610), "failed", True),
        ((400, 21211), "failed", True),
        ((400, 21614), "failed", True),
        ((401, 20003), "failed", False),
        ((400, 21408), "failed", False),
        ((429, 20429), "pending", False),
        ((503, 20503), "pending", False),
        ((500, 20500), "unknown", False),
        ((0, 0), "unknown", False),
    ],
)
def test_twilios_refusals(make_charity, twilio, refusal, status, is_left_out):
    charity = make_charity(twilio, people=1)
    twilio.refuse = lambda _: refusal
    charity.post()
    charity.work()
    assert charity.messages() == [("v00", status)]
    assert charity.api.record()["notified"] == ["v00"] * (status != "failed")
    twilio.refuse = lambda _: None
    charity.wait(3, step=0.5)
    arrivals = 0 if is_left_out or refusal[0] == 500 else 1
    assert len(offers(twilio)) == arrivals
    assert asked_next_time(charity) == (set() if is_left_out else {"v00"})
    consent = ok(charity.api.get("/volunteers/v00"))["contact_by"]
    assert consent == (None if refusal[1] == 21610 else "sms")


@pytest.mark.parametrize(
    ("step", "reply", "status", "is_left_out"),
    [
        ("RCPT", "550 5.1.1 v00@example.org is unknown", "failed", True),
        ("RCPT", "550 5.1.8 Bad sender", "failed", False),
        ("RCPT", "554 5.7.1 Relay denied", "failed", False),
        ("DATA", "554 5.7.1 Not verified", "failed", False),
        ("RCPT", "451 4.3.0 Later", "pending", False),
        ("DATA", "452 4.3.1 Later", "pending", False),
        ("DATA", "hang up", "unknown", False),
    ],
)
def test_a_relays_refusals(make_charity, relay, step, reply, status, is_left_out):
    charity = make_charity(relay, people=0).with_people(1, "email")
    relay.refuse = lambda at, _: reply if at == step else None
    charity.post()
    charity.work()
    assert charity.messages() == [("v00", status)]
    assert "v00@" not in charity.api.get("/rescues/r/messages").text
    relay.refuse = lambda *_: None
    charity.wait(1, step=0.25)
    assert status == "failed" or len(relay.received) == 1
    assert asked_next_time(charity) == (set() if is_left_out else {"v00"})


@pytest.mark.parametrize("suppressed", [1, 4])
def test_a_refusal_by_policy_is_one_persons_if_others_get_through(make_charity, relay, suppressed):
    charity = make_charity(relay, people=0).with_people(4, "email")
    refused = [f"v{n:02}" for n in range(suppressed)]
    relay.refuse = lambda _, to: "554 5.7.1 Refused" if to[:3] in refused else None
    charity.post(hours=1)
    charity.work()
    assert ("Email has not worked" in charity.today()) == (suppressed == 4)
    relay.refuse = lambda *_: None
    assert len(asked_next_time(charity)) == (3 if suppressed == 1 else 4)
    charity.work()
    assert len(charity.api.dump()["blocked"]) == (suppressed == 1)
    charity.api.post("/dashboard/sending/unblock", data={"address": "v00@example.org"})
    assert charity.api.dump()["blocked"] == []


@both_databases
def test_an_hours_outage_is_reported_and_nothing_stale_follows_it(make_charity, twilio, relay):
    charity = make_charity(twilio, relay, alert_to="desk@example.org")
    twilio.__exit__()
    for name, hours in (("ends", 0.5), ("cancelled", 5), ("phoned", 5), ("open", 5)):
        charity.post(name, hours)
    charity.wait(1, step=0.25)
    assert any("Texting has not worked" in text for text in sent_to(relay, "desk@example.org"))
    assert "gleaner_providers_down 1" in charity.api.get("/metrics").text
    charity.api.feedback("cancelled", outcome="cancelled")
    charity.api.feedback("phoned", claimed_by="v11")
    charity.wait(60, step=4)
    assert "Twilio cannot be reached" in charity.today()
    twilio.__enter__()
    charity.work(seconds=16)
    assert offers(twilio) and sorted(map(whose, offers(twilio))) == sorted(
        charity.api.record("open")["notified"]
    )
    for name in ("ends", "cancelled", "phoned"):
        assert {status for _, status in charity.messages(name, "offer")} == {"dropped"}
        assert charity.api.record(name)["notified"] == []
    assert len(charity.api.record("open")["recommendations"]) <= 6
    assert sum("Texting" in text for text in sent_to(relay, "desk@example.org")) == 1
    assert "It works again" in charity.today()


def test_while_one_channel_is_down_it_asks_people_on_the_other(make_charity, twilio, relay):
    charity = make_charity(twilio, relay)
    charity.change("v11", contact_by="email")
    twilio.refuse = lambda _: (503, 20503)
    charity.post()
    charity.wait(1, step=0.1)
    assert [whose(offer) for offer in relay.received] == ["v11"]


def test_a_wrong_token_wastes_neither_waves_nor_people(make_charity, twilio):
    broken = make_charity(twilio, twilio_token="wrong")
    broken.post()
    broken.wait(60, step=2)
    assert "Check GLEANER_TWILIO_SID and GLEANER_TWILIO_TOKEN" in broken.today()
    record = broken.api.record()
    assert record["notified"] == [] and len(record["recommendations"]) <= 10
    mended = make_charity(twilio, people=0)
    mended.wait(16, step=4)
    assert offers(twilio) and "has not worked" not in mended.today()


def test_callbacks_may_come_late_twice_or_out_of_order(charity, twilio):
    charity.post(hours=1)
    charity.work()
    delivered, off, unregistered = offers(twilio)[:3]
    for status in ("delivered", "sent", "delivered", "queued", "failed"):
        charity.status(delivered, status)
    for status in ("undelivered", "sent", "undelivered"):
        charity.status(off, status, "30003")
    assert "has not worked" not in charity.today()
    charity.status(unregistered, "undelivered", "30034")
    assert [status for _, status in charity.messages()[:4]] == [
        "delivered",
        "failed",
        "failed",
        "sent",
    ]
    assert len(charity.api.record()["notified"]) == 8 and "A2P 10DLC" in charity.today()
    assert charity.api.dump()["blocked"] == []
    charity.from_twilio("status", 204, MessageSid="SMother", MessageStatus="failed", To=off.to)


def test_a_callback_settles_a_fate_that_was_unknown(make_charity, twilio):
    charity = make_charity(twilio, people=1)
    twilio.refuse = lambda _: (0, 0)
    charity.post()
    charity.work()
    charity.status(twilio.received[0], "delivered")
    assert charity.messages() == [("v00", "delivered")]


def test_what_a_dead_worker_had_in_hand_is_never_sent_again(make_charity, twilio, monkeypatch):
    charity = make_charity(twilio, people=3)
    charity.post()
    charity.decide()
    with monkeypatch.context() as patch:
        patch.setattr(charity.courier, "_send", lambda *_: None)
        charity.deliver()
    lost = [name for name, _ in charity.messages()]
    charity.courier.give_up_on({"worker"})
    assert {status for _, status in charity.messages()} == {"sending"}
    charity.courier.give_up_on({"another"})
    assert {status for _, status in charity.messages()} == {"unknown"}
    charity.work()
    assert offers(twilio) and not set(map(whose, offers(twilio))) & set(lost)


def test_the_form_is_the_one_that_twilios_own_library_sends(charity, twilio):
    charity.post(hours=0.1)
    charity.work()
    ours = offers(twilio)[0]
    http = TwilioHttpClient()
    http.session.trust_env = False
    client = Client(SID, TOKEN, http_client=http)
    client.api.base_url = twilio.base
    client.messages.create(
        ours.to,
        from_="+14155550100",
        body=ours.text,
        status_callback="https://rescue.example.org/twilio/status",
        validity_period=359,
    )
    assert twilio.received[-1].fields | {"sid": ""} == ours.fields | {"sid": ""}


def test_a_signature_holds_with_or_without_the_port(charity):
    form = {"MessageSid": "SM1", "MessageStatus": "sent"}
    for token, port, status in (
        (TOKEN, ":443", 204),
        (TOKEN, "", 204),
        (TOKEN, ":8443", 403),
        ("another", "", 403),
    ):
        url = f"https://rescue.example.org{port}/twilio/status"
        headers = {"X-Twilio-Signature": RequestValidator(token).compute_signature(url, form)}
        assert (
            charity.public.post("/twilio/status", data=form, headers=headers).status_code == status
        )
    assert charity.public.post("/twilio/messages", data=form).status_code == 403


@pytest.mark.parametrize(
    "name",
    [
        "Café “Zoë’s” – Łódź 🥖 " * 8,
        "北京超市",
        "{[|]}€" * 30,
        "A\r\nBcc: x@example.org",
        "=?utf-8?q?A=0D=0ABcc:_x@example.org?=",
    ],
)
def test_any_name_stays_text_in_two_segments_and_in_a_header(make_charity, twilio, relay, name):
    public = "https://volunteers.a-charity-with-a-rather-long-name.example.org/gleaner"
    charity = make_charity(twilio, relay, people=2, public_url=public)
    charity.change("v01", contact_by="email")
    for role in ("donors/bakery", "recipients/hall"):
        ok(charity.api.put(f"/{role}", json={"name": name.replace("\r\n", " ")}))
    charity.post(hours=1, recipient={"id": "hall"}, pickup_start=charity.time.ahead(-20))
    charity.work()
    [text], [mail] = twilio.received, relay.received
    assert sms.plain(text.text) == text.text and sms.length(text.text) <= 306
    assert text.text.endswith(f"{public}{text.path} Reply STOP to opt out.")
    assert " ".join(name.split()) in mail.fields["Subject"] and "Bcc" not in mail.fields
    assert f"\r\nList-Unsubscribe: <{public}{mail.path}>\r\n".encode() in mail.raw
    assert {"Date", "Message-ID", "List-Unsubscribe-Post"} < mail.fields.keys()
    assert mail.raw.isascii() and b"\n" not in mail.raw.replace(b"\r\n", b"")


@pytest.mark.parametrize("is_implicit", [False, True])
def test_tls_is_required_and_verified_except_on_loopback(is_implicit, monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)

    def fate(server):
        return smtp.Smtp(*server.settings.values()).send(LETTER)

    with Relay(context, is_implicit) as secure, Relay() as plain:
        assert fate(secure).status == fate(plain).status == "sent"
        monkeypatch.setattr(smtp, "is_loopback", lambda _: False)
        assert "could not be verified" in fate(secure).fault and "STARTTLS" in fate(plain).fault
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert fate(secure).status == "sent"
        assert (len(secure.received), len(plain.received)) == (2, 1)


def test_one_button_sends_a_test_and_shows_a_refusal_with_its_remedy(
    make_charity, relay, twilio, their_app
):
    def test(charity, channel, status=200, **form):
        response = charity.api.post("/dashboard/sending/test", data={"channel": channel, **form})
        assert response.status_code == status
        return text_of(response)

    charity = make_charity(relay, twilio, their_app)
    assert test(charity, "sms", sms="415 555 0199").count("was accepted") == 1
    assert test(charity, "email", email="me@example.org").count("was accepted") == 2
    assert test(charity, "webhook").count("was accepted") == 3
    assert sent_to(twilio, COORDINATOR) and sent_to(relay, "me@example.org") and their_app.received
    assert "area code" in test(charity, "sms", 422, sms="555")
    wrong = make_charity(
        relay, people=0, smtp_url=relay.settings["smtp_url"].replace("p%40ss", "hunter2")
    )
    shown = test(wrong, "email", email="me@example.org")
    assert "535" in shown and "Check the user and the password" in shown and "hunter2" not in shown
    charity.text(phone("v00"), "STOP")
    assert "replied STOP" in test(charity, "sms", 422, sms=phone("v00"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            {"SMTP_URL": "smtp://a:secret@127.0.0.1"},
            "set GLEANER_MAIL_FROM and GLEANER_PUBLIC_URL too",
        ),
        ({"SMTP_URL": "smtp://a:sec/ret@127.0.0.1"}, "%2F"),
        ({"TWILIO_TOKEN": "secret"}, "GLEANER_TWILIO_SID and GLEANER_TWILIO_FROM"),
        ({"TWILIO_URL": "http://example.org"}, "use https"),
        ({"NOTIFY_URL": "http://127.0.0.1/secret"}, "GLEANER_NOTIFY_SECRET"),
        ({"PUBLIC_URL": "example.org"}, "whole address"),
        ({"ALERT_TO": "a@example.org, 555"}, "area code"),
        ({"QUIET_HOURS": "night"}, "22:00-07:00"),
    ],
)
def test_a_setting_that_is_wrong_or_missing_is_named(monkeypatch, given, words):
    for name, value in given.items():
        monkeypatch.setenv(f"GLEANER_{name}", value)
    with pytest.raises(GleanerError, match=words) as refusal:
        load_settings()
    assert "secret" not in str(refusal.value)


def test_a_text_expires_before_the_quiet_hours(charity, twilio):
    charity.time.at += timedelta(hours=7, minutes=55)
    charity.post(hours=20)
    charity.work()
    assert 290 <= int(twilio.received[0].fields["ValidityPeriod"]) <= 300


def test_a_late_callback_does_not_hide_a_cancellation_that_failed(charity, twilio):
    charity.post()
    charity.api.feedback(claimed_by="v11")
    charity.api.feedback(outcome="cancelled")
    charity.work()
    charity.status(first := twilio.received[0], "undelivered", "30034")
    charity.status(first, "sent")
    charity.wait(1)
    assert sent_to(twilio, first.to) == [first.text, ANY]


def test_a_wave_that_may_have_reached_the_app_never_comes_under_another_id(make_charity, their_app):
    charity = make_charity(their_app)
    their_app.refuse = lambda _: (0, 0)
    charity.post()
    charity.wait(40, step=5)
    assert len({call.fields["webhook-id"] for call in their_app.received}) == 1
    charity.api.feedback(outcome="cancelled")
    charity.wait(1)
    assert {status for _, status in charity.messages()} == {"unknown"}


def test_a_days_outage_leaves_waves_for_afterwards(charity, twilio):
    twilio.refuse = lambda _: (503, 20503)
    charity.post(hours=72)
    charity.wait(26 * 60, step=16)
    twilio.refuse = lambda _: None
    charity.wait(2)
    assert offers(twilio) and len(charity.api.record()["recommendations"]) < 20
