"""Behind a reverse proxy."""

import re

import pytest

from app.errors import GleanerError
from app.settings import load_settings
from tests.support import ADMIN_KEY, ok, sqlite_only

pytestmark = sqlite_only


@pytest.mark.parametrize("kept", ["", "/food/gleaner"], ids=["stripped", "kept"])
def test_every_address_stays_under_the_sub_path(make_api, kept):
    api, root = make_api(root_path="food/gleaner/").with_roster(), "/food/gleaner"
    api.live(2)
    api.recommend()

    def through_the_proxy(method, address, **options):
        assert address.startswith(root), address
        path = kept + address.removeprefix(root) or "/"
        return api.client.request(method, path, follow_redirects=False, **options)

    waiting, seen = [f"{root}/", f"{root}/dashboard/", f"{root}/dashboard/login"], set()
    while waiting:
        address = waiting.pop()
        if (path := address.partition("?")[0]) in seen or "plotly" in path:
            continue
        seen.add(path)
        response = through_the_proxy("GET", address)
        assert response.status_code in (200, 303, 307), address
        if response.is_redirect:
            waiting.append(response.headers["location"].removeprefix("http://testserver"))
        elif "html" in response.headers["content-type"]:
            for name, found in re.findall(r'([\w-]+)="(/[^"#]*)', response.text):
                assert found.startswith(f"{root}/"), (address, found)
                waiting += [found.replace("&amp;", "&")] * (not name.endswith("action"))
        elif path.endswith(".js") and "swagger" not in path:
            assert not re.search(r"[\"'`]/\w", response.text), path
    assert {f"{root}/docs", f"{root}/static/live.js", f"{root}/dashboard/rescues/view"} <= seen
    assert ok(through_the_proxy("GET", f"{root}/openapi.json"))["servers"] == [{"url": root}]
    login = through_the_proxy("POST", f"{root}/dashboard/login", data={"key": ADMIN_KEY})
    logout = through_the_proxy("POST", f"{root}/dashboard/logout")
    assert login.headers["location"] == f"{root}/dashboard"
    assert all(f"Path={root}/dashboard;" in r.headers["set-cookie"] for r in (login, logout))


def test_a_sub_path_that_cannot_work_is_refused(url, monkeypatch):
    for value in ("https://example.org/gleaner", "/a b", "/a/../b", "/volunteers"):
        monkeypatch.setenv("GLEANER_ROOT_PATH", value)
        with pytest.raises(GleanerError, match="GLEANER_ROOT_PATH"):
            load_settings()


def test_health_answers_head(api):
    assert [api.client.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_the_proxy_may_be_named_in_the_env_file(gleaner):
    """The proxy here is two hops: the outer one is trusted only if the file is read."""
    gleaner.environment.pop("FORWARDED_ALLOW_IPS", None)
    (gleaner.folder / ".env").write_text("FORWARDED_ALLOW_IPS=127.0.0.1,10.0.0.0/8\n")
    client = gleaner.serve("--no-jobs")

    def log_in(person):
        hops = {"X-Forwarded-For": f"{person}, 10.0.0.5"}
        return client.post("/dashboard/login", data={"key": "wrong"}, headers=hops).status_code

    assert [log_in("192.0.2.1") for _ in range(6)] == [401] * 5 + [429]
    assert log_in("192.0.2.2") == 401
