"""A large file is stored in chunks, and still ends up whole, once."""

import threading

import pytest
from sqlalchemy import exc, select

from app import clock
from app.bulk import chunks, staging
from app.bulk import files as bulk_files
from app.commands.opening import opened_whole
from app.dashboard.uploads import upload_process
from app.errors import GleanerError, Unavailable
from app.files.storing.store import Stored
from app.jobs.triggers import queue_due_jobs
from app.record import volunteers
from app.storage import backup, tables, waiting
from app.storage.database import Database
from app.storage.migrate import migrate
from benchmarks.harness import until
from tests.support import START, dump, imported, ok, sqlite_only

ROSTER = "volunteer_id,lat,lon\nv00,40.44,-80\nv01,41.44,-80\n"
FULL = (
    "rescue_id,published_at,donor_id,donor_lat,donor_lon,recipient_id,recipient_lat,recipient_lon,"
    "claimed_by,claimed_at,outcome,precipitation_mm,notified,declined,pickup_start,pickup_end,"
    "drivers_needed,required_tags,claimers,dropped_by\n"
) + "".join(
    f"r{n},2026-01-0{n}T10:00:00.25-05:00,Bäckerei,40.4{n},-80.1,pantry,40.5,-80.2,v0{n % 2},"
    f"2026-01-0{n}T16:00Z,claimed,0.{n},v00;s{n},d{n},2026-01-0{n}T17:00Z,2026-01-0{n}T18:00Z,"
    f"3,van;lifting,v0{n % 2};c{n},x{n}\n"
    for n in range(1, 8)
)
SHEET = "Date,Donor,Driver,Driver phone,Status\n" + "".join(
    f"2026-01-1{n},Deli,Person N{n},412-555-010{n},{'No show' if n == 3 else 'Completed'}\n"
    for n in range(5)
)
CALLS = "rescue_id,volunteer_id,called_at\n" + "".join(
    f"r{n % 3 + 1},p{n},2026-01-05T1{n}:00Z\n" for n in range(8)
)
WEATHER = "date,station,lat,lon,precipitation_mm\n" + "".join(
    f"2026-01-0{n // 2 + 2},s{n % 2},40.4,-80.1,{n}.5\n" for n in range(7)
)


def log(claimer="v01", rows=6):
    lines = (f"r{n},2026-01-05T10:00Z,bakery,{claimer}\n" for n in range(rows))
    return "rescue_id,published_at,donor_id,claimed_by\n" + "".join(lines)


def interrupted(database, kind, content):
    def kill(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        imported(database, kind, content, kill)


def audited(database):
    return [row.detail for row in dump(database)["audit"] if row.action == "import rescues"]


def assert_whole_once(database):
    stored = dump(database)
    assert [row.rescue_id for row in stored["rescues"]] == [f"r{n}" for n in range(6)]
    assert len(stored["events"]) == 6 and stored["import_chunks"] == []
    assert audited(database) == [{"created": 6, "updated": 0, "unchanged": 0}]


@pytest.fixture(autouse=True)
def two_rows_a_transaction(monkeypatch):
    monkeypatch.setattr(bulk_files, "ROWS_AT_ONCE", 2)
    monkeypatch.setattr(chunks, "ROWS", 2)
    monkeypatch.setattr(staging, "TURN_SECONDS", 0)


@pytest.fixture
def database(api):
    return api.service.database


def test_chunks_store_what_one_transaction_does(url, tmp_path, monkeypatch):
    files = [("volunteers", ROSTER), ("rescues", FULL), ("calls", CALLS), ("weather", WEATHER)]
    files += [("rescues", log("")), ("weather", WEATHER.replace("3.5", "9")), ("rescues", SHEET)]
    results = []
    monkeypatch.setattr(clock, "now", lambda: START)
    for place, at_once in ((url, 2), (f"sqlite:///{tmp_path}/whole.db", 1000)):
        monkeypatch.setattr(bulk_files, "ROWS_AT_ONCE", at_once)
        migrate(database := Database(place))
        counts = [imported(database, *file) for file in files]
        timed = ("revision", "received_at")
        rows = {
            name: [{k: v for k, v in row._asdict().items() if k not in timed} for row in found]
            for name, found in dump(database).items()
            if name not in ("ledger", "audit")
        }
        results.append(
            (counts, rows, [(row.action, row.detail) for row in dump(database)["audit"]])
        )
        database.close()
    assert results[0] == results[1]
    assert results[0][0][1:4] == [Stored(7), Stored(0, 3), Stored(7)]
    assert results[0][0][5] == Stored(0, 1, 6)


def test_the_same_large_file_twice_changes_nothing_at_all(database):
    imported(database, "rescues", FULL)
    before = dump(database)
    assert imported(database, "rescues", FULL) == Stored(unchanged=7)
    assert dump(database) == before


def test_a_waiting_writer_gets_in_after_the_chunk_in_hand(database, url, monkeypatch):
    monkeypatch.setattr(staging, "TURN_SECONDS", 600)
    monkeypatch.setattr(waiting, "_LONGEST_PAUSE", 600)
    other, store, seen = Database(url), chunks.store_records, []

    def write_beside():
        with other.write() as write:
            seen.extend(write.connection.scalars(select(tables.rescues.c.rescue_id)))

    def store_while_another_waits(write, *arguments):
        if writer.ident is None:
            writer.start()
            until(lambda: waiting.is_anyone(database.file, write.connection), 5)
        return store(write, *arguments)

    writer = threading.Thread(target=write_beside)
    monkeypatch.setattr(chunks, "store_records", store_while_another_waits)
    imported(database, "rescues", log())
    writer.join()
    other.close()
    assert sorted(seen) == ["r0", "r1"]
    assert_whole_once(database)


def test_the_next_command_finishes_an_interrupted_import(api, database, url, monkeypatch):
    interrupted(database, "rescues", log())
    assert len(dump(database)["rescues"]) == 2 and audited(database) == []
    monkeypatch.setenv("GLEANER_DATABASE_URL", url)
    opened_whole()[1].close()
    assert_whole_once(database)


def test_the_worker_finishes_an_interrupted_import(database, url, monkeypatch):
    interrupted(database, "rescues", log())
    monkeypatch.setattr(staging, "_ABANDONED_SECONDS", 0.01)
    stop = threading.Event()
    (watch := threading.Thread(target=staging.finish_abandoned, args=(url, stop))).start()
    try:
        until(lambda: audited(database), 10)
    finally:
        stop.set()
        watch.join()
    assert_whole_once(database)


@sqlite_only
def test_retraining_waits_for_the_whole_file(make_api):
    api = make_api(retrain_after=1)

    def retrainings():
        queue_due_jobs(api.service.settings, api.service.database)
        return sum(job.kind == "retrain" for job in api.dump()["jobs"])

    api.upload("rescues", log(rows=60))
    interrupted(api.service.database, "weather", WEATHER)
    assert retrainings() == 0
    staging.finish(api.service.database)
    assert retrainings() == 1


def test_a_backup_taken_midway_holds_the_rest(database, tmp_path):
    interrupted(database, "rescues", log())
    backup.back_up(database, tmp_path / "backup.db")
    backup.restore(tmp_path / "backup.db", copy := Database(f"sqlite:///{tmp_path}/copy.db"))
    staging.finish(copy)
    assert_whole_once(copy)
    copy.close()


@pytest.mark.parametrize("rows", [2, 4])
def test_a_file_imported_during_another_follows_it(api, database, rows):
    later, counts = log(rows=6).replace("bakery", "deli").splitlines(), []

    def import_another(_):
        if not counts:
            counts.append(imported(database, "rescues", "\n".join([later[0], *later[-rows:]])))

    assert imported(database, "rescues", log(), import_another) == Stored(created=6)
    assert counts == [Stored(updated=rows)]
    donors = [row.donor_id for row in api.dump()["rescues"]]
    assert donors == ["bakery"] * (6 - rows) + ["deli"] * rows
    assert len(audited(database)) == 2 and api.dump()["imports"] == []


def test_someone_erased_during_an_import_does_not_come_back(api, database):
    interrupted(database, "rescues", log("Gone Away"))
    ok(api.client.delete("/volunteers/Gone Away"), 204)
    staging.finish(database)
    assert_whole_once(database)
    assert "Gone Away" not in str(api.dump())
    assert api.record("r5")["outcome"] == "claimed"


@sqlite_only
def test_calls_do_not_bring_back_a_rescue_that_was_withdrawn_meanwhile(api, database):
    imported(database, "rescues", log(""))
    interrupted(database, "calls", CALLS)
    ok(api.client.delete("/rescues/r3"), 204)
    staging.finish(database)
    assert "r3" not in [row.rescue_id for row in api.dump()["rescues"]]


@sqlite_only
def test_a_file_whose_last_row_overfills_the_roster_stores_nothing(database, monkeypatch):
    monkeypatch.setattr(volunteers, "MOST_VOLUNTEERS", 20)
    before = dump(database)
    with pytest.raises(GleanerError, match="21 volunteers"):
        imported(database, "rescues", log() + "last,2026-01-05T10:00Z,bakery,One More\n")
    assert dump(database) == before


@sqlite_only
def test_an_outage_after_acceptance_says_that_the_rest_will_follow(database):
    def fail(_):
        raise exc.OperationalError("", None, OSError("disk is full"))

    with pytest.raises(Unavailable, match=r"was accepted.*disk is full"):
        imported(database, "rescues", log(), fail)


def test_a_large_upload_is_taken_in_another_process(api, monkeypatch):
    monkeypatch.setattr(upload_process, "LARGEST_IN_A_THREAD", 0)
    monkeypatch.setattr(bulk_files, "commit", None)  # this process could not store it
    content = log(rows=600) + "bad,soon,bakery,\n"
    page = api.upload("rescues", content, 422)
    assert "Correct the bad rows" in page and "soon" in page and api.dump()["rescues"] == []
    page = api.upload("rescues", content, skip_bad_rows="true")
    assert "600 added" in page and "Skipped 1 bad row" in page
    assert api.record("r599")["claimed_by"] == "v01"


@sqlite_only
def test_an_upload_is_checked_against_the_whole_of_an_interrupted_import(api, database):
    interrupted(database, "rescues", log())
    assert "Imported calls" in api.upload("calls", "rescue_id,volunteer_id\nr5,v02\n")


def test_a_chunk_that_always_fails_holds_up_no_later_file(database, monkeypatch):
    store = chunks.store_records
    with monkeypatch.context() as patch:
        patch.setattr(
            chunks,
            "store_records",
            lambda *given: 1 / (given[2][0]["rescue_id"] != "r2") and store(*given),
        )
        with pytest.raises(GleanerError, match="import the same file again"):
            imported(database, "rescues", log())
    assert dump(database)["audit"][-1].detail == {"created": 2, "updated": 0, "unchanged": 0}
    assert imported(database, "rescues", log()) == Stored(4, 0, 2)
