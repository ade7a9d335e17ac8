import json
import shutil
import threading
from pathlib import Path

import pytest
from sqlalchemy import text

from app.errors import GleanerError
from app.storage.backup import back_up, restore
from app.storage.database import Database
from app.storage.migrate import migrate
from tests.support import dump, ok, sqlite_only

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
        assert len(copy["recommendations"]) == len(copy["rescues"])
        assert len(copy["feedback"]) == sum(row.outcome is not None for row in copy["rescues"])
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
def test_what_a_release_stored_still_opens_whole(stored, url, make_api, tmp_path):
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
    answer = ok(api.post("/recommend", json=expected["request"]))
    assert (answer["model_version"], answer["warnings"]) == (expected["model_version"], [])
    chances = {v["volunteer_id"]: v["claim_probability"] for v in answer["volunteers"]}
    assert chances == pytest.approx(expected["chances"], abs=1e-3)
