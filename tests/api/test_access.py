import base64
import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook

from app import clock
from app.access import keys
from app.access.throttle import Throttle
from app.dashboard import login, site
from app.errors import GleanerError
from app.settings import load_settings
from tests.support import ADMIN_KEY, ids, ok, refused, sqlite_only

OLD, NEW, OTHER = (
    "whsec_" + base64.b64encode(word * 8).decode() for word in (b"old", b"new", b"bad")
)
OPEN = {"/healthz", "/readyz", "/dashboard/login", "/dashboard/enter"}
DISPATCHERS = ("/volunteers", "/recommend", "/feedback", "/rescues", "/donors", "/recipients")
DESK = ("/dashboard/rescues", "/dashboard/volunteers", "/dashboard/logout")
DISPATCHERS += ("/routes",)
DESK += ("/dashboard/places", "/dashboard/lookalikes", "/dashboard/routes", "/dashboard/week")
DESK += ("/dashboard/replies", "/dashboard/sending/resume")


def new_key(api, role):
    with api.service.database.write() as write:
        return keys.create(write, "test", role, role)


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def signed(body, secret, event_id="msg_1", minutes_ago=0):
    when = datetime.now(UTC) - timedelta(minutes=minutes_ago)
    return {
        "webhook-id": event_id,
        "webhook-timestamp": str(int(when.timestamp())),
        "webhook-signature": Webhook(secret).sign(event_id, when, body),
    }


def for_dispatchers(path):
    return path == "/dashboard" or path.startswith(DISPATCHERS + DESK)


def every_route(api):
    for path, methods in ok(api.get("/openapi.json"))["paths"].items():
        yield from ((method.upper(), path) for method in methods)
    for router in (login.open_router, *(module.router for module in site._PAGES)):
        yield from ((method, route.path) for route in router.routes for method in route.methods)


def test_every_route_against_every_role(make_api):
    api = make_api(webhook_secret=NEW)
    del api.client.headers["authorization"]
    api.client.app.state.bad_keys = Throttle(1, 10_000, "")  # two wrong keys go to every route
    revoked_id, revoked = new_key(api, "admin")
    with api.service.database.write() as write:
        keys.revoke(write, "test", revoked_id)
    callers = {
        "nobody": {},
        "wrong": bearer("wrong"),
        "revoked": bearer(revoked),
        "webhook": signed("", NEW),
        "dispatcher": bearer(new_key(api, "dispatcher")[1]),
        "admin": bearer(new_key(api, "admin")[1]),
    }
    routes = [route for route in every_route(api) if route[1] not in OPEN]
    assert len(routes) > 30
    for method, path in routes:
        allowed = {"admin"} | ({"dispatcher"} if for_dispatchers(path) else set())
        allowed |= {"webhook"} if path == "/feedback" else set()
        for role, headers in callers.items():
            url = re.sub(r"\{.*?\}", "1", path)
            response = api.client.request(method, url, headers=headers, follow_redirects=False)
            sent_away = response.headers.get("location") == "/dashboard/login" and not (
                role in allowed and path == "/dashboard/logout"
            )
            assert response.status_code < 500
            assert (response.status_code in (401, 403) or sent_away) == (role not in allowed), (
                role,
                method,
                path,
            )
    assert ok(api.get("/healthz")) == ok(api.get("/readyz"))


@sqlite_only
def test_a_dispatchers_login_opens_the_desk_and_no_admin_page(api):
    routes = [r for r in every_route(api) if r[1].startswith("/dashboard") and r[1] not in OPEN]
    del api.client.headers["authorization"]
    page = api.post("/dashboard/login", data={"key": new_key(api, "dispatcher")[1]})
    form = {"csrf": re.search('name="csrf" value="(.*?)"', page.text)[1]}
    assert {"/dashboard/try", "/dashboard/data", "/dashboard/models"} < {r[1] for r in routes}
    for method, path in sorted(routes, key=lambda route: route[1] == "/dashboard/logout"):
        response = api.client.request(method, re.sub(r"\{.*?\}", "1", path), data=form)
        assert (response.status_code == 403) != for_dispatchers(path), (method, path)
        assert (response.url.path == "/dashboard/login") == (path == "/dashboard/logout")


@sqlite_only
def test_a_login_expires_after_twelve_hours(api, monkeypatch):
    del api.client.headers["authorization"]
    api.post("/dashboard/login", data={"key": new_key(api, "dispatcher")[1]})
    start = clock.now()
    for hours, path in ((11.9, "/dashboard"), (12.1, "/dashboard/login")):
        monkeypatch.setattr(clock, "now", lambda hours=hours: start + timedelta(hours=hours))
        assert api.get("/dashboard").url.path == path


def test_revoking_a_key_ends_it_and_its_sessions_on_every_replica(api, make_api):
    (key_id, key), other = new_key(api, "admin"), make_api()
    del other.client.headers["authorization"]
    assert other.post("/dashboard/login", data={"key": key}).url.path == "/dashboard"
    assert key not in str(api.dump()) and other.client.cookies["gleaner_session"] not in str(
        api.dump()
    )
    with api.service.database.write() as write:
        keys.revoke(write, "test", key_id)
    refused(other.get("/volunteers", headers=bearer(key)), 401, "revoked")
    assert other.get("/dashboard").url.path == "/dashboard/login"


def test_there_is_no_default_secret(make_api):
    api = make_api(admin_key=None)
    for key in ("admin", "None", " "):
        refused(api.get("/volunteers", headers=bearer(key)), 401)
    del api.client.headers["authorization"]
    refused(api.post("/feedback", content="{}", headers=signed("{}", NEW)), 401, "not set")
    made = [keys.first_admin_key(api.service.settings, api.service.database) for _ in range(2)]
    assert made[1] is None and ok(api.get("/admin/models", headers=bearer(made[0]))) == []


@sqlite_only
def test_failed_logins_and_floods_are_throttled(make_api):
    api = make_api(requests_per_second=1)
    tries = [api.post("/dashboard/login", data={"key": key}) for key in [*"abcdef", ADMIN_KEY]]
    assert [response.status_code for response in tries] == [401] * 5 + [429] * 2
    flood = [api.get("/volunteers") for _ in range(60)]
    assert flood[0].status_code == 200 and flood[-1].headers["retry-after"] == "1"


def test_signed_feedback_with_rotation_and_a_replay_window(api, make_api):
    api.recommend()
    hook, body = (
        make_api(webhook_secret=f"{NEW} {OLD}"),
        json.dumps({"rescue_id": "r", "cost": 0.1}),
    )
    del hook.client.headers["authorization"]
    for content, headers in [
        (body, signed(body, OTHER)),
        (body.replace("0.1", "0.2"), signed(body, NEW)),
        (body, signed(body, NEW, minutes_ago=6)),
        (body, signed(body, NEW, minutes_ago=-6)),
        (body, signed(body, NEW) | {"webhook-timestamp": "1e400"}),
        (body, signed(body, NEW) | {"webhook-signature": b"v1,\xff"}),
    ]:
        refused(hook.post("/feedback", content=content, headers=headers), 401, "signature")
    receipts = [
        ok(hook.post("/feedback", content=body, headers=signed(body, s))) for s in (OLD, NEW)
    ]
    assert [(r["event_id"], r["duplicate"]) for r in receipts] == [
        ("msg_1", False),
        ("msg_1", True),
    ]


def test_admin_actions_leave_a_trail(api):
    api.live(10)
    api.retrain()
    api.post("/admin/models/1/activate")
    api.post("/dashboard/volunteers/pause", data={"volunteer_id": "v01"})
    api.client.delete("/volunteers/v01")
    trail = ok(api.get("/admin/audit"))
    assert [entry["action"] for entry in trail] == [
        "erase volunteer",
        "pause",
        "activate model",
        "retrain",
    ]
    assert {entry["actor"] for entry in trail} == {"GLEANER_ADMIN_KEY (settings)"}


def test_erasure_leaves_no_trace_and_every_total_as_it_was(api, make_api):
    who, traces = "zq-erased-7", ("zq-erased-7", "Zebedee", "40.441234", "0.1 km away")
    ok(api.put(f"/volunteers/{who}", json={"name": "Zebedee", "lat": 40.441234, "lon": -80}))
    other = make_api()
    assert "0.1 km away" in str(other.recommend(candidates=[who, "v01"]))
    api.feedback(
        event_id=f"r:{who}:1",
        claimed_by=who,
        notified=[who],
        reactions=[{"volunteer_id": who, "type": "muted"}],
    )
    api.live(12, claimer=lambda n: who if n % 2 else "v01")
    api.retrain()
    before = ok(api.get("/admin/regret"))

    ok(api.client.delete(f"/volunteers/{who}"), 204)
    assert ok(other.get("/admin/regret")) == before
    assert ids(other.recommend(candidates=[who, "v01"])) == ["v01"]
    assert who not in ids(other.recommend("next"))
    refused(api.get(f"/volunteers/{who}"), 404)
    pages = [
        "/rescues/r",
        "/dashboard/rescues/view?id=r",
        "/dashboard/volunteers",
        "/dashboard/data/feedback.csv",
    ]
    everything = str(api.dump()) + "".join(
        other.get(page).raise_for_status().text for page in pages
    )
    if file := api.service.database.file:
        everything += "".join(
            p.read_bytes().decode("latin-1") for p in file.parent.glob("gleaner.db*")
        )
    assert [trace for trace in traces if trace in everything] == []
    ok(api.put(f"/volunteers/{who}", json={}))
    assert "rescues" not in str(other.recommend("anew", candidates=[who])["volunteers"])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("TIMEZONE", "Mars/Olympus"),
        ("MAX_PER_DAY", "lots"),
        ("WEBHOOK_SECRET", "not base64!"),
        ("RETRAIN_SCHEDULE", "daily"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_echoed(monkeypatch, name, value):
    monkeypatch.setenv(f"GLEANER_{name}", value)
    with pytest.raises(GleanerError, match=f"GLEANER_{name}") as error:
        load_settings()
    assert "not base64!" not in str(error.value)
