"""Encodings, awkward paths and big tables."""

import io
import tracemalloc
import uuid
from datetime import date, timedelta

import psycopg
import pytest
from alembic import command
from sqlalchemy import event, make_url

from app import clock
from app.errors import GleanerError
from app.files.export import export
from app.jobs.store import open_store
from app.storage import tables
from app.storage.backup import back_up, restore
from app.storage.database import Database
from app.storage.migrate import alembic_config, migrate
from tests.support import dump, ok, refused, sqlite_only

postgresql_only = pytest.mark.parametrize("url", ["postgresql"], indirect=True)


@pytest.fixture
def encoded(postgres_url):
    name = f"gleaner_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(postgres_url, autocommit=True) as connection:

        def make(encoding):
            options = f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
            connection.execute(f"CREATE DATABASE {name} {options}")
            return make_url(postgres_url).set(database=name).render_as_string(hide_password=False)

        yield make
        connection.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@sqlite_only
def test_sql_ascii_holds_any_text(encoded, make_api):
    api = make_api(database_url=encoded("SQL_ASCII"))
    ok(api.put("/volunteers/李", json={"name": "Zoë 🚐", "tags": ["vélo"]}))
    found = ok(api.get("/volunteers/李"))
    assert (found["name"], found["tags"]) == ("Zoë 🚐", ["vélo"])
    assert api.recommend("救")["volunteers"][0]["volunteer_id"] == "李"


@sqlite_only
def test_latin1_is_refused_while_empty_and_opens_once_used(encoded, make_api, tmp_path):
    url = encoded("LATIN1")
    with pytest.raises(GleanerError, match=r"LATIN1.*createdb --encoding=UTF8"):
        make_api(database_url=url)
    with (database := Database(url)).transaction() as connection:
        command.upgrade(alembic_config(connection), "0001")
    api = make_api(database_url=url)
    ok(api.put("/volunteers/zoë", json={"name": "Zoë", "tags": ["vélo"]}))
    refused(api.put("/volunteers/li", json={"name": "李"}), 422, "createdb")
    refused(api.ask("救"), 422, "U+6551")
    rows = (f"r{n},2026-01-05T10:00Z,{'Łódź' if n == 350 else 'b'}\n" for n in range(600))
    assert "U+01" in api.upload("rescues", "rescue_id,published_at,donor_id\n" + "".join(rows), 422)
    assert ok(api.get("/rescues"))["total"] == 0
    assert api.recommend()["volunteers"][0]["volunteer_id"] == "zoë"
    back_up(database, tmp_path / "kept.db")
    database.close()
    moved = make_api()
    restore(tmp_path / "kept.db", moved.service.database)
    assert [(v["name"], v["tags"]) for v in ok(moved.get("/volunteers"))["items"]] == [
        ("Zoë", ["vélo"])
    ]


@sqlite_only
@pytest.mark.parametrize("name", ["100%25 #1", "what?a=b"])
def test_paths_may_hold_what_urls_escape(api, tmp_path, monkeypatch, name):
    (folder := tmp_path / "in" / name).mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    back_up(api.service.database, folder / name)
    database = Database(f"sqlite:///{folder}/new.db")
    restore(folder / name, database)
    assert dump(database)["volunteers"] == api.dump()["volunteers"]
    open_store(database).connect().close()
    assert {name, "new.db", "new.db.jobs"} <= {path.name for path in folder.iterdir()}
    assert list(folder.parent.iterdir()) == [folder]


def test_a_url_with_escapes_or_options_names_the_same_file_as_ever(tmp_path):
    for typed, meant in {
        "a%20b.db": "a b.db",
        "a.db?timeout=5": "a.db",
        "why?.db": "why?.db",
        "50%ab.db": "50%ab.db",
    }.items():
        assert Database(f"sqlite:///{typed}").file == tmp_path / meant


@postgresql_only
def test_backups_and_exports_fetch_a_batch_at_a_time(api, tmp_path):
    database, fetched = api.service.database, []
    days = [date(2000, 1, 1) + timedelta(n) for n in range(2_500)]
    model = {"created_at": clock.now(), "trained_until": clock.now(), "kind": "", "checksum": ""}
    model |= {"rescues": 0, "promoted": False, "scores": {}, "weights": bytes(2**20)}
    with database.transaction() as connection:
        weather = [{"day": day, "station": "s", "precipitation_mm": 0} for day in days]
        connection.execute(tables.weather.insert(), weather)
        connection.execute(tables.models.insert(), [model | {"version": n} for n in range(16)])

    @event.listens_for(database.engine, "after_cursor_execute")
    def note(_connection, cursor, *_):
        fetched.append(cursor.pgresult.ntuples if cursor.pgresult else 0)

    with database.read() as connection:
        export(connection, "weather", out := io.StringIO())
    tracemalloc.start()
    back_up(database, tmp_path / "kept.db")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < max(fetched) < len(days) and peak < 12 * 2**20
    migrate(copy := Database(tmp_path / "kept.db"))
    assert len(dump(copy)["weather"]) == out.getvalue().count("\n") - 1 == len(days)
    assert dump(copy)["models"] == api.dump()["models"]
