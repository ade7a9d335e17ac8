import html
import re
import uuid
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from twilio.request_validator import RequestValidator

from app.learning.solver_process import SolverProcess
from app.sending.courier import Courier
from app.sending.dispatcher import Dispatcher
from benchmarks.providers import TOKEN
from tests.support import DONOR, ok

NOON = datetime(2031, 3, 4, 12, tzinfo=UTC)  # a Tuesday
COORDINATOR = "+14155550199"
both_databases = pytest.mark.parametrize("url", ["sqlite", "postgresql"], indirect=True)


def phone(volunteer_id):
    return f"+141255501{volunteer_id[1:]}"


def whose(received):
    return "v" + re.search(r"(\d\d)(@|$)", received.to)[1]


def text_of(response):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", response.text)).split())


class Time:
    """It creeps, as a real clock does between two readings."""

    def __init__(self, start):
        self.at = start

    def now(self):
        self.at += timedelta(microseconds=50)
        return self.at

    def ahead(self, hours):
        return (self.at + timedelta(hours=hours)).replace(microsecond=0).isoformat()


class Charity:
    """An API, and a worker that runs only when it is told to."""

    def __init__(self, api, time):
        self.api, self.time, self.service = api, time, api.service
        self.service.solver = SolverProcess()
        self.service.solver.assign = lambda *_: None  # tests/api/test_batch.py waits for HiGHS
        self.public = TestClient(api.client.app)
        self.dispatcher, self.courier = Dispatcher(self.service), Courier(self.service, "worker")

    def with_people(self, count, by="sms"):
        people = [
            {"volunteer_id": f"v{n:02}", "name": f"Driver {chr(65 + n)}", "contact_by": by}
            | {"phone": phone(f"v{n:02}"), "email": f"v{n:02}@example.org"}
            | {"lat": 40.44 + 0.009 * n, "lon": -80.0}
            for n in range(count)
        ]
        ok(self.api.post("/volunteers", json=people))
        return self

    def change(self, volunteer_id, **fields):
        return ok(self.api.put(f"/volunteers/{volunteer_id}", json=fields))

    def post(self, name="r", hours=6, **fields):
        body = {"donor": DONOR, "dispatch": True, "pickup_end": self.time.ahead(hours)}
        return self.api.edit(name, **body | fields)

    def decide(self):
        while rescues := self.dispatcher.due():
            self.dispatcher.attend(rescues)
        self.dispatcher.raise_alarms()

    def work(self, **wait):
        self.time.at += timedelta(**wait)
        for _ in range(200):
            self.decide()
            if not [channel for channel in ("sms", "email", "webhook") if self.deliver(channel)]:
                return
        pytest.fail("The dispatcher never came to rest.")

    def deliver(self, channel="sms"):
        return sum(iter(lambda: self.courier.deliver(channel), False))

    def wait(self, minutes, step=1):
        for _ in range(round(minutes / step)):
            self.work(minutes=step)

    def messages(self, name="r", kind=None):
        items = ok(self.api.get(f"/rescues/{name}/messages"))["items"]
        return [(m["volunteer_id"], m["status"]) for m in items if kind in (None, m["kind"])]

    def answer(self, received, answer, status=200, **form):
        response = self.public.post(received.path, data={"answer": answer, **form})
        assert response.status_code == status, response.text
        return text_of(response)

    def from_twilio(self, path, status=200, **form):
        url = f"{self.service.settings.public_url}/twilio/{path}"
        headers = {"X-Twilio-Signature": RequestValidator(TOKEN).compute_signature(url, form)}
        response = self.public.post(f"/twilio/{path}", data=form, headers=headers)
        assert response.status_code == status, response.text
        return response.text

    def status(self, received, status, code=""):
        fields = {"MessageSid": received.fields["sid"], "To": received.to, "ErrorCode": code}
        self.from_twilio("status", 204, MessageStatus=status, **fields)

    def text(self, number, body, sid=None):
        sid = sid or f"SM{uuid.uuid4().hex}"
        return self.from_twilio("messages", MessageSid=sid, From=number, Body=body)

    def today(self):
        return text_of(self.api.get("/dashboard").raise_for_status())


def offers(server):
    return [each for each in server.received if "can you take" in each.text.lower()]


def sent_to(server, address):
    return [each.text for each in server.received if each.to == address]
