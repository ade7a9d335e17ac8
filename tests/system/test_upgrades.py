import json
import shutil
import threading
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import text

from app import clock
from app.bulk import staging
from app.errors import GleanerError
from app.storage.backup import _copy, back_up, restore
from app.storage.database import Database
from app.storage.migrate import alembic_config, migrate
from tests.dashboard.test_pages import words
from tests.support import START, dump, ok, refused, sqlite_only

STORED = sorted((Path(__file__).parents[1] / "stored").glob("*.sqlite"))


def without_bookkeeping(tables):
    return {name: rows for name, rows in tables.items() if name not in ("ledger", "audit")}


def test_a_restore_gives_the_same_recommendations_on_either_database(
    api, make_api, tmp_path, postgres_url
):
    api.live(20)
    api.retrain()
    for n in range(6):
        api.recommend(n, n)
        api.feedback(n, cost=0.01 * n, declined=["v07"])
    back_up(api.service.database, tmp_path / "backup")
    # Across the two kinds, in both directions.
    elsewhere = postgres_url if api.service.database.file else f"sqlite:///{tmp_path}/new.db"
    moved = make_api(database_url=elsewhere)
    moved.belief()  # a process that is already running must notice
    restore(tmp_path / "backup", moved.service.database)
    assert without_bookkeeping(moved.dump()) == without_bookkeeping(api.dump())
    ours, theirs = api.recommend("next", 9), moved.recommend("next", 9)
    assert ours["volunteers"] == theirs["volunteers"] and theirs["model_version"] == 1
    with pytest.raises(GleanerError, match="already holds data"):
        restore(tmp_path / "backup", moved.service.database)
    with pytest.raises(GleanerError, match="already exists"):
        back_up(api.service.database, tmp_path / "backup")


def test_a_backup_under_writes_is_one_moment(api, tmp_path):
    writer = threading.Thread(target=api.live, args=(60,))
    writer.start()
    for n in range(3):
        back_up(api.service.database, tmp_path / f"{n}.db")
        copy = dump(Database(f"sqlite:///{tmp_path}/{n}.db"))
        assert len(copy["waves"]) == len(copy["rescues"])
        assert sum(event.source == "feedback" for event in copy["events"]) == sum(
            row.outcome is not None for row in copy["rescues"]
        )
    writer.join()


def test_a_newer_database_is_refused_untouched(api, tmp_path):
    database = api.service.database
    with database.transaction() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    before = api.dump()
    for attempt in (migrate, lambda database: back_up(database, tmp_path / "backup")):
        with pytest.raises(GleanerError, match="newer release"):
            attempt(database)
    assert api.dump() == before and not (tmp_path / "backup").exists()


@sqlite_only
def test_the_commands_back_up_and_refuse_a_damaged_file(api, gleaner, tmp_path):
    gleaner.run("backup", "kept.db")
    (tmp_path / "cut.db").write_bytes((tmp_path / "kept.db").read_bytes()[:50_000])
    gleaner.environment["GLEANER_DATABASE_URL"] = "sqlite:///new.db"
    assert "damaged" in gleaner.run("restore", "cut.db", check=False).stderr
    assert not (tmp_path / "new.db").exists()
    gleaner.run("restore", "kept.db")
    assert gleaner.run("export", "volunteers").stdout.count("\n") == 21


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_what_a_release_stored_still_opens_whole(stored, url, make_api, tmp_path, monkeypatch):
    """On SQLite it is opened in place; on PostgreSQL it is restored."""
    expected = json.loads(stored.with_suffix(".json").read_text())
    if url.startswith("sqlite"):
        shutil.copyfile(stored, tmp_path / "gleaner.db")
    else:
        restore(stored, Database(url))
    api = make_api(**expected["settings"])
    for path, answer in expected["reads"].items():
        found = ok(api.get(path, headers={"Authorization": f"Bearer {expected['key']}"}))
        assert {name: found[name] for name in answer} == answer
    for kind, content in expected["exports"].items():
        assert api.get(f"/dashboard/data/{kind}.csv").content.decode("utf-8-sig") == content
    for path, body, answer in expected.get("repeats", ()):
        assert ok(api.post(path, json=body)) == answer
    # The figures are the stored model's own, so what was learned from answers is left out.
    monkeypatch.setattr("ml.answers.model.AnswerModel.sway", 0.0)
    answer = ok(api.post("/recommend", json=expected["request"]))
    assert (answer["model_version"], answer["warnings"]) == (expected["model_version"], [])
    chances = {v["volunteer_id"]: v["claim_probability"] for v in answer["volunteers"]}
    assert chances == pytest.approx(expected["chances"], abs=1e-3)
    staging.finish(api.service.database)  # an import that was under way
    for path, answer in expected.get("staged", {}).items():
        assert answer.items() <= ok(api.get(path)).items()


@pytest.fixture
def first_format(url, make_api, tmp_path):
    """Format 0001, migrated in place on either database."""
    stored, database = STORED[0], Database(url)
    if database.file:
        shutil.copyfile(stored, database.file)
    else:
        source = Database(f"sqlite:///{shutil.copyfile(stored, tmp_path / 'old.db')}")
        with source.read() as old, database.transaction() as new:
            command.upgrade(alembic_config(new), "0001")
            _copy(old, new)
    return make_api(**json.loads(stored.with_suffix(".json").read_text())["settings"])


def test_the_first_formats_answers_replay_and_its_events_are_still_duplicates(first_format):
    api = first_format
    before = api.record("waves")
    events = [
        {"rescue_id": "waves", "outcome": "unclaimed", "declined": ["v09"]},
        {"rescue_id": "r1", "event_id": "e1", "claimed_by": "v01", "cost": 0.01},
    ]
    assert [ok(api.post("/feedback", json=event))["duplicate"] for event in events] == [True] * 2
    refused(api.post("/feedback", json=events[1] | {"cost": 0.5}), 409)
    again = api.recommend("waves", k=2)
    assert again.items() <= before["recommendations"][0].items() and "next_wave_at" not in again
    refused(api.ask("waves", k=3), 409)
    assert api.record("waves") == before
    ok(api.put("/volunteers/walk-in", json={}))
    assert ok(api.get("/volunteers/walk-in"))["active"]


@pytest.fixture
def people_of_0009(url, make_api, tmp_path, monkeypatch):
    """Migrated in place on either database. Wren O'Dell (e1) and Zoe Marsh (e2) were erased."""
    source = Database(
        Path(shutil.copyfile(STORED[0].parent / "people/0009.sqlite", tmp_path / "old"))
    )
    with source.read() as old, Database(url).transaction() as new:
        command.upgrade(alembic_config(new), "0009")
        _copy(old, new)
    monkeypatch.setattr(clock, "now", lambda: START)
    return make_api()


def test_people_and_places_of_format_0009_are_still_known(people_of_0009):
    api = people_of_0009
    rows = [
        "e1,Someone",
        'n1,"O’Dell, Wren"',
        "n2,Zoë Marsh",
        "n3,New Person",
        "p1,Pia Stone",
        "a1,Asa Brook",
    ]
    sheet = "\n".join(["ID,Name,paused_until", *(f"{row}," for row in rows)])
    assert "1 added, 0 updated" in api.upload("volunteers", sheet)
    assert ok(api.get("/volunteers/walk-in"))["former"] and ok(api.get("/volunteers/o2"))["active"]
    for paused in ("p1", "a1"):
        api.post("/dashboard/volunteers/resume", data={"volunteer_id": paused})
    ends = [ok(api.get(f"/volunteers/{name}"))["paused_until"] for name in ("p1", "a1")]
    assert ends == [None, "2098-02-01T00:00:00Z"]

    asked = words(api, "/lookalikes")
    assert "José Reed (o1)" in asked and "Campus Dining campus dining" in asked
    assert ok(api.get("/donors/Campus Dining"))["lat"] == 40.44 and ok(api.get("/recipients/7"))
    assert "The driver may not come (1)" in words(api, "")
    assert api.feedback("held", dropped_by="e2")["outcome"] is None
    api.upload("rescues", "Rescue ID,Date,Donor,Driver\ntwo,2026-02-20,Deli,old name")
    assert (api.record("two")["outcome"], api.record("two")["claimers"]) == ("claimed", ["m1"])
