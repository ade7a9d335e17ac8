"""The guards of routes and pages, around handlers that only say who called."""

from base64 import b64encode
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from fastapi import FastAPI, Request
from fastapi.testclient import TestClient
from standardwebhooks import Webhook

from app.access import keys, sessions
from app.access.throttle import Throttle
from app.dashboard.guard import pages
from app.dashboard.render import COOKIE
from app.http import problems
from app.http.guard import Calling, Serving, address, guarded
from app.settings import Settings
from tests.support import ADMIN_KEY, ok, refused

SECRET = b64encode(b"a secret for the tests").decode()
ADMIN = {"Authorization": f"Bearer {ADMIN_KEY}"}


async def whoami(request: Request, caller: Calling, service: Serving):
    assert service is request.app.state.service
    return [caller.role, getattr(request.state, "event_id", None)]


async def welcome():
    return "welcome"


@pytest.fixture
def serve(database):
    def client(router, handler=whoami, burst=99, path="/it", **settings):
        router.add_api_route(path, handler, methods=["GET", "POST"])
        app = FastAPI(openapi_url=None)
        app.include_router(router)
        problems.install(app)
        settings = Settings(admin_key=ADMIN_KEY, **settings)
        app.state.service = SimpleNamespace(settings=settings, database=database)
        app.state.requests = Throttle(1e-3, burst, "Slow down.")
        app.state.bad_keys = Throttle(1e-3, 1, "Too many wrong keys.")
        app.state.true_costs = None
        return TestClient(app, follow_redirects=False)

    return client


def new_key(database, role):
    with database.write() as write:
        return keys.create(write, "test", role, role)[1]


def bearer(database, role):
    return {"Authorization": f"bEaReR {new_key(database, role)}"}


def log_in(client, database, role):
    """Gives the form's CSRF field."""
    caller = keys.identify(client.app.state.service.settings, database, new_key(database, role))
    with database.write() as write:
        client.cookies[COOKIE] = token = sessions.begin(write, caller)
    return {"csrf": sessions.csrf_token(token)}


def signature(body=""):
    now = datetime.now(UTC)
    return {
        "webhook-id": "msg_1",
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(SECRET).sign("msg_1", now, body),
    }


def key_refused(response, status, mentioning):
    refused(response, status, mentioning)
    assert response.json()["errors"][0]["field"] == "authorization"


def page_refused(response, status, mentioning):
    assert response.status_code == status and mentioning in response.text


def test_an_admin_route_needs_an_admins_key(serve, database):
    client = serve(guarded("admin"))
    for headers in ({}, {"Authorization": "Bearer"}, {"Authorization": f"Basic {ADMIN_KEY}"}):
        key_refused(client.get("/it", headers=headers), 401, '"Send a key')
    key_refused(client.get("/it", headers=bearer(database, "dispatcher")), 403, '"This needs an')
    for headers in (ADMIN, bearer(database, "admin"), {"Authorization": f"Bearer  {ADMIN_KEY}"}):
        assert ok(client.get("/it", headers=headers)) == ["admin", None]


def test_each_key_has_its_own_rate(serve, database):
    client = serve(guarded("dispatcher"), burst=1)
    assert ok(client.get("/it", headers=ADMIN)) == ["admin", None]
    refused(client.get("/it", headers=ADMIN), 429, "Slow down")
    assert ok(client.get("/it", headers=bearer(database, "dispatcher"))) == ["dispatcher", None]


def test_wrong_keys_are_throttled_by_address_and_lock_out_no_right_one(serve):
    client, wrong = serve(guarded("admin")), {"Authorization": "Bearer wrong"}
    key_refused(client.get("/it", headers=wrong), 401, '"That key is unknown or revoked')
    refused(client.get("/it", headers=wrong), 429, "wrong keys")
    ok(client.get("/it", headers=ADMIN))
    refused(TestClient(client.app, client=("other", 1)).get("/it", headers=wrong), 401)
    assert address(Request({"type": "http"})) == ""


def test_a_signature_stands_in_for_a_key_only_where_that_is_allowed(serve):
    client = serve(guarded("dispatcher", signed=True), webhook_secret=SECRET)
    for key in ({}, ADMIN):
        assert ok(client.post("/it", content="1", headers=signature("1") | key))[1] == "msg_1"
        refused(client.post("/it", content="2", headers=signature("1") | key), 401, "signature")
    assert ok(client.post("/it", headers=ADMIN)) == ["admin", None]
    unsigned = serve(guarded("dispatcher"), webhook_secret=SECRET)
    refused(unsigned.post("/it", headers=signature()), 401, "Send a key")


def test_with_no_secret_a_signature_gives_way_to_a_key(serve):
    client = serve(guarded("dispatcher", signed=True))
    assert ok(client.post("/it", headers=signature() | ADMIN)) == ["admin", None]
    refused(client.post("/it", headers=signature()), 401, "is not set")


def test_a_body_is_checked_after_the_key_and_before_the_handler(serve):
    client, huge = serve(guarded("admin")), {"Content-Length": str(16 * 2**20 + 1)}
    refused(client.post("/it", headers=huge), 401)
    refused(client.post("/it", headers=huge | ADMIN), 413)
    refused(client.post("/it", headers=ADMIN, content="[" * 17), 422, "nests")


@pytest.mark.filterwarnings("ignore:Duplicate Operation ID")
def test_the_api_reference_shows_routes_with_their_guard_and_no_pages(serve):
    route = serve(guarded("admin", prefix="/admin")).app.openapi()["paths"]["/admin/it"]["get"]
    assert route["security"] == [{"HTTPBearer": []}] and "4XX" in route["responses"]
    assert serve(pages()).app.openapi()["paths"] == {}


def test_a_page_sends_strangers_to_the_login_form(serve):
    client = serve(pages())
    for headers in ({}, {"Cookie": f"{COOKIE}=wrong"}, {"Authorization": "Basic a-proxys-own"}):
        assert (
            client.get("/dashboard/it", headers=headers).headers["location"] == "/dashboard/login"
        )
    assert ok(serve(pages(login=False), welcome).get("/dashboard/it")) == "welcome"


def test_a_dispatcher_opens_no_admin_page_by_login_or_by_key(serve, database):
    admins, desk = serve(pages()), serve(pages(role="dispatcher"))
    key = bearer(database, "dispatcher")
    page_refused(admins.get("/dashboard/it", headers=key), 403, ">This needs an admin key")
    assert ok(desk.get("/dashboard/it", headers=key)) == ["dispatcher", None]
    for client in (admins, desk):
        log_in(client, database, "dispatcher")
    page_refused(admins.get("/dashboard/it"), 403, ">This needs an admin key")
    assert ok(desk.get("/dashboard/it")) == ["dispatcher", None]
    log_in(admins, database, "admin")
    assert ok(admins.get("/dashboard/it")) == ["admin", None]


def test_a_viewer_opens_only_the_reports_and_starts_at_the_results(serve, database):
    desk, results, home = (
        serve(pages(role="dispatcher"), path=path) for path in ("/it", "/results", "")
    )
    key, refusal = bearer(database, "viewer"), ">This needs a dispatcher"
    page_refused(desk.get("/dashboard/it", headers=key), 403, refusal)
    log_in(desk, database, "viewer")
    page_refused(desk.get("/dashboard/it"), 403, refusal)
    assert ok(results.get("/dashboard/results", headers=key)) == ["viewer", None]
    assert home.get("/dashboard", headers=key).headers["location"] == "/dashboard/results"
    assert ok(home.get("/dashboard", headers=ADMIN)) == ["admin", None]


def test_a_form_needs_the_csrf_token_of_its_own_session(serve, database):
    client = serve(pages())
    earlier, form = log_in(client, database, "admin"), log_in(client, database, "admin")
    for wrong in ({}, earlier, {"csrf": "é"}):
        page_refused(client.post("/dashboard/it", data=wrong), 403, ">That form has expired")
    assert ok(client.post("/dashboard/it", data=form)) == ["admin", None]


def test_a_form_from_another_site_is_refused_but_a_link_is_not(serve):
    client = serve(pages(login=False), welcome)
    for site in ("cross-site", "same-site"):
        headers = {"Sec-Fetch-Site": site}
        page_refused(client.post("/dashboard/it", headers=headers), 403, ">That form came from")
        ok(client.get("/dashboard/it", headers=headers))
    ok(client.post("/dashboard/it", headers={"Sec-Fetch-Site": "same-origin"}))


def test_a_page_limits_the_size_and_the_rate_of_requests(serve):
    client = serve(pages(), burst=1)
    page_refused(client.post("/dashboard/it", content="x" * (2**16 + 1)), 413, "is over")
    ok(client.post("/dashboard/it", content="x" * 2**16, headers=ADMIN))
    flooded = client.get("/dashboard/it", headers=ADMIN)
    assert flooded.status_code == 429 and int(flooded.headers["retry-after"]) > 0


def test_the_configured_key_opens_a_session(serve, database):
    client = serve(pages())
    with database.write() as write:
        admin = keys.from_settings(client.app.state.service.settings)
        client.cookies[COOKIE] = sessions.begin(write, admin)
    assert ok(client.get("/dashboard/it")) == ["admin", None]
