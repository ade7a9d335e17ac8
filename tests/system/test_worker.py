"""A worker that cannot run says so, and the schedule is kept."""

import time
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from app import clock
from app.errors import GleanerError
from app.jobs import schedule
from app.settings import load_settings
from app.storage.database import LOCK_SECONDS
from benchmarks.harness import Installation, finished, until
from tests.support import ok, sqlite_only


def assert_fault_is_shown(api, words):
    metrics = api.get("/metrics").text
    assert "gleaner_worker_fault 1" in metrics and "worker_silence_seconds +Inf" in metrics
    assert words in api.get("/dashboard").text


@pytest.mark.parametrize("url", ["postgresql"], indirect=True)
def test_a_role_that_may_not_create_a_schema(api, url, tmp_path):
    with psycopg.connect(url, autocommit=True) as connection:
        # A built-in role, so that the test leaves nothing behind on the server.
        connection.execute("GRANT ALL ON ALL TABLES IN SCHEMA public TO pg_monitor")
    with Installation(tmp_path, f"{url}?options=-crole%3Dpg_monitor") as gleaner:
        assert gleaner.start("worker").wait(120) == 1
        assert "GRANT CREATE" in gleaner.log.read_text().splitlines()[-1]
        assert "Traceback" not in gleaner.log.read_text()
    assert_fault_is_shown(api, "GRANT CREATE")


@pytest.mark.parametrize("url", ["postgresql"], indirect=True)
def test_a_first_start_waits_for_a_long_read(api, url, tmp_path):
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'virtualxid'"
    waiting += " AND datname = current_database()"
    with Installation(tmp_path, url) as gleaner, psycopg.connect(url, autocommit=True) as watcher:
        with api.service.database.read() as connection:
            connection.exec_driver_sql("SELECT * FROM ledger").all()
            worker = gleaner.start("worker")
            until(lambda: watcher.execute(waiting).fetchone())
            time.sleep(LOCK_SECONDS + 2)
        until(lambda: "worker started" in gleaner.log.read_text() or worker.poll())
        assert worker.poll() is None


@sqlite_only
def test_a_damaged_jobs_file_is_named_and_replaced(api, gleaner, tmp_path):
    file = tmp_path / "gleaner.db.jobs"
    worker = gleaner.start("worker")
    until(lambda: "silence_seconds +Inf" not in api.get("/metrics").text)
    file.write_bytes(b"not a database" * 1_000)
    job_id = ok(api.post("/admin/retrain"), 202)["job_id"]
    assert worker.wait(120) == 1
    assert str(file) in gleaner.log.read_text().splitlines()[-1]
    assert_fault_is_shown(api, "gleaner.db.jobs")

    gleaner.start("worker")
    assert finished(api.client, job_id, 120)["status"] == "succeeded"
    until(lambda: "gleaner_worker_fault 0" in api.get("/metrics").text)
    assert f"{file} was damaged" in gleaner.log.read_text()


@sqlite_only
def test_every_status_of_a_job_is_counted_from_zero(api):
    api.retrain()
    for status, count in {"queued": 0, "running": 0, "succeeded": 1, "failed": 0}.items():
        assert f'gleaner_jobs{{status="{status}"}} {count}' in api.get("/metrics").text


def test_a_schedule_that_never_fires_is_refused(monkeypatch):
    monkeypatch.setenv("GLEANER_RETRAIN_SCHEDULE", "0 3 29 2 *")
    load_settings()
    for never in ("0 3 30 2 *", "0 3 31 4,6 *", "0 0 3 * * * 2020"):
        monkeypatch.setenv("GLEANER_RETRAIN_SCHEDULE", never)
        with pytest.raises(GleanerError, match="GLEANER_RETRAIN_SCHEDULE: that date never comes"):
            load_settings()


@sqlite_only
def test_missed_times_are_made_up_once(make_api, monkeypatch):
    api = make_api(timezone="Asia/Tokyo")  # where 03:00 is 18:00 UTC
    settings, database = api.service.settings, api.service.database
    start = datetime(2026, 3, 2, 12, tzinfo=UTC)

    def back_after(hours, since=None):
        monkeypatch.setattr(clock, "now", lambda: start + timedelta(hours=hours))
        schedule.make_up(settings, database, since)
        return len(ok(api.get("/admin/jobs")))

    assert back_after(7) == 0  # a new installation has missed nothing
    assert back_after(5, start) == 0
    assert back_after(7, start) == back_after(8, start) == 1
    assert back_after(100) == back_after(101) == 2
    schedule.fire(database, start + timedelta(hours=54))  # DBOS, waking from a pause
    assert back_after(101) == 2
