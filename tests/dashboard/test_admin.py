"""Keys, a backup and the settings, from a browser; and what a viewer's key may see."""

import re
import sqlite3
from datetime import timedelta

import pytest

from app import clock
from app.errors import GleanerError
from app.storage.backup import restore
from app.storage.database import Database
from tests.api.test_access import OPEN, bearer, every_route
from tests.support import DONOR, dump, ok, sqlite_only

REPORTS = [f"/dashboard/{name}" for name in ("results", "regret", "trial", "fairness", "models")]


def made(api, **form):
    page = api.post("/dashboard/admin/keys", data={"name": "<b>Board</b>"} | form)
    assert "<b>Board" not in page.text and page.headers["cache-control"] == "no-store"
    return re.search(r"glk_[\w-]+", page.text)[0]


def test_a_key_ends_when_it_expires_or_is_revoked_and_so_does_its_login(make_api, monkeypatch):
    api, visitor = make_api(), make_api()
    brief, lasting = made(api, role="dispatcher", days=1), made(api, role="admin", days="")
    assert brief not in api.get("/dashboard/admin").text
    start = clock.now()
    monkeypatch.setattr(clock, "now", lambda: start + timedelta(hours=23))
    del visitor.client.headers["authorization"]
    assert visitor.post("/dashboard/login", data={"key": brief}).url.path == "/dashboard"
    monkeypatch.setattr(clock, "now", lambda: start + timedelta(hours=25))
    assert visitor.get("/dashboard").url.path == "/dashboard/login"
    assert [api.get("/volunteers", headers=bearer(k)).status_code for k in (brief, lasting)] == [
        401,
        200,
    ]
    (form,) = re.findall(r'name="(key_id)" value="(\w+)"', api.get("/dashboard/admin").text)
    own = api.post("/dashboard/admin/revoke", data=dict([form]), headers=bearer(lasting))
    assert own.status_code == 422
    api.post("/dashboard/admin/revoke", data=dict([form]))
    assert api.get("/volunteers", headers=bearer(lasting)).status_code == 401


@sqlite_only
def test_a_viewer_reads_the_reports_with_no_names_and_nothing_else(api):
    api.live(25, claimer=lambda n: f"v{19 - n % 3}")
    api.feedback("past0", weight_kg=5, reactions=[{"volunteer_id": "v01", "type": "complained"}])
    names = re.compile(rf"\bv\d\d\b|{DONOR['id']}")
    assert sum(bool(names.search(api.get(path).text)) for path in REPORTS) >= 2
    key = made(api, role="viewer")
    for method, path in (route for route in every_route(api) if route[1] not in OPEN):
        url = re.sub(r"\{.*?\}", "1", path)
        page = api.client.request(method, url, headers=bearer(key), follow_redirects=False)
        if path in REPORTS:
            assert page.status_code == 200 and not names.search(page.text), path
            targets = re.findall(r'(?:href|action)="(/dashboard[^"?#]*)', page.text)
            assert set(targets) <= {*REPORTS, "/dashboard", "/dashboard/logout"}, path
        elif path in ("/dashboard", "/dashboard/logout"):
            assert page.status_code == 303
        elif not path.startswith(("/r/", "/twilio")):
            assert page.status_code == 403, path
    del api.client.headers["authorization"]
    assert api.post("/dashboard/login", data={"key": key}).url.path == REPORTS[0]


def test_a_downloaded_backup_restores_and_keeps_no_login(api, make_api, tmp_path):
    api.live(2)
    make_api().post("/dashboard/login", data={"key": made(api, role="admin")})
    assert api.dump()["sessions"]
    (tmp_path / "kept.db").write_bytes(api.post("/dashboard/admin/backup").content)
    assert dump(Database(tmp_path / "kept.db"))["sessions"] == []
    restore(tmp_path / "kept.db", copy := Database(tmp_path / "copy.db"))
    assert dump(copy)["rescues"] == api.dump()["rescues"]
    assert "download backup" in str(ok(api.get("/admin/audit")))


@sqlite_only
def test_a_live_database_is_not_taken_for_a_backup(api, tmp_path):
    held = sqlite3.connect(api.service.database.file)
    held.execute("SELECT * FROM ledger").fetchall()  # so that no one else folds in its -wal file
    api.live(1)
    with pytest.raises(GleanerError, match="is a live database"):
        restore(api.service.database.file, Database(tmp_path / "copy.db"))


@sqlite_only
def test_each_setting_is_shown_but_no_secret(make_api):
    page = make_api(max_per_day=7, webhook_secret="whsec_" + "c2VjcmV0" * 4).get("/dashboard/admin")
    assert re.search(r"GLEANER_MAX_PER_DAY.*?>7<", page.text) and "GLEANER_LOG_LEVEL" in page.text
    assert "c2VjcmV0" not in page.text and page.text.count("set, and hidden") == 2
