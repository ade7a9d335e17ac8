"""A merge, an erasure or a roster that is stored in steps ends as one transaction would."""

import pytest

from app import clock
from app.bulk import chunks, people, staging
from app.record import volunteers
from app.storage import backup
from app.storage.database import Database
from tests.derived import assert_same, derived
from tests.support import START, at, dump, imported, ok, refused, sqlite_only

HEADINGS = "volunteer_id,name,phone,opted_out\n"
KNOWN = HEADINGS + "k1,Ann Lee,412-555-0101,yes\nk2,Bo Chen,412-555-0102,\nk3,Cy Diaz,,\n"
ROSTER = HEADINGS + (
    "n1,Ann Lee,,\n"  # held: an Ann Lee has opted out
    "n2,Bo Chen,,\n"  # perhaps k2, under a new id
    "n3,Di Eng,412-555-0103,yes\n"
    "k3,Cy Diaz,,\n"  # unchanged
    "n4,Ed Fox,,\n"
    "n5,Flo Eng,412-555-0103,\n"  # of n3's household, in another chunk, and so not held
)


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START)
    monkeypatch.setattr(staging, "TURN_SECONDS", 0)
    cut_up(monkeypatch, 2)


def cut_up(monkeypatch, size):
    for module, name in ((people, "AT_ONCE"), (chunks, "PEOPLE"), (chunks, "RESCUES")):
        monkeypatch.setattr(module, name, size)


def stored(database):
    passing = ("revision", "received_at", "at")
    return {
        name: [{k: v for k, v in row._asdict().items() if k not in passing} for row in rows]
        for name, rows in dump(database).items()
        if name != "ledger"
    }


def at_once(api, tmp_path, monkeypatch, change):
    """What a copy of the database holds after that change, made in one transaction."""
    backup.back_up(api.service.database, tmp_path / "backup.db")
    backup.restore(tmp_path / "backup.db", copy := Database(f"sqlite:///{tmp_path}/copy.db"))
    with monkeypatch.context() as patch:
        cut_up(patch, 1000)
        change(copy)
    found = stored(copy)
    copy.close()
    return found


def between_steps(monkeypatch, action):
    """Does it once, after the first staged chunk."""
    give_way, actions = staging.waiting.give_way, [action]
    monkeypatch.setattr(
        staging.waiting, "give_way", lambda *given: actions.pop()() if actions else give_way(*given)
    )


def kill():
    raise KeyboardInterrupt


@pytest.fixture
def lived(api):
    for n in range(9):
        api.recommend(f"r{n}", n - 9, exclude=["v19"], pickup_end=at(n - 4))
        api.feedback(f"r{n}", event_id=f"r{n}-v{n % 3:02}", claimed_by=f"v{n % 3:02}")
    return api


CHANGES = {
    "merge": lambda database: people.merge(database, "someone", "v00", "v01"),
    "erasure": lambda database: people.erase(database, "someone", "v00"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_one_that_is_cut_short_is_finished_whole(lived, make_api, tmp_path, monkeypatch, change):
    whole = at_once(lived, tmp_path, monkeypatch, CHANGES[change])
    database = lived.service.database
    between_steps(monkeypatch, kill)
    with pytest.raises(KeyboardInterrupt):
        CHANGES[change](database)
    assert stored(database)["rankings"] != whole["rankings"]
    assert lived.record("r6")["claimed_by"] == {"merge": "v01", "erasure": None}[change]
    staging.finish(database)
    found = stored(database)
    for name in ("volunteers", "rescues", "waves", "picks", "rankings", "events", "mentions"):
        assert found[name] == whole[name], name
    assert change == "merge" or "v00" not in str(found)
    assert_same(derived(lived), derived(make_api()))


@sqlite_only
def test_a_second_merge_waits_for_the_first(lived, monkeypatch):
    between_steps(monkeypatch, kill)
    with pytest.raises(KeyboardInterrupt):
        CHANGES["merge"](lived.service.database)
    ok(lived.post("/volunteers/v01/merge", json={"into": "v02"}))
    assert {lived.record(f"r{n}")["claimed_by"] for n in range(9)} == {"v02"}
    assert not {0, 1} & {row.volunteer for row in lived.dump()["picks"]}


def import_roster(database, content):
    return imported(database, "volunteers", content)


def test_a_roster_is_screened_as_a_whole(api, tmp_path, monkeypatch):
    import_roster(database := api.service.database, KNOWN)
    whole = at_once(api, tmp_path, monkeypatch, lambda copy: import_roster(copy, ROSTER))
    assert str(import_roster(database, ROSTER)) == "5 added, 0 updated, 1 unchanged"
    found = stored(database)
    assert [row["volunteer_id"] for row in found["volunteers"] if row["held"]] == ["n1"]
    for name in ("volunteers", "known_as", "pairs"):
        assert found[name] == whole[name] != [], name
    before = dump(database)
    assert not import_roster(database, ROSTER).changed and dump(database) == before


@sqlite_only
def test_an_opt_out_between_the_steps_of_a_roster_stands(api, monkeypatch):
    between_steps(monkeypatch, lambda: ok(api.put("/volunteers/v05", json={"opted_out": True})))
    listed = [{"volunteer_id": f"v{n:02}", "max_per_day": 3} for n in range(6)]
    assert ok(api.post("/volunteers", json=listed))["updated"] == 6
    last = ok(api.get("/volunteers/v05"))
    assert (last["opted_out"], last["max_per_day"]) == (True, 3)


@sqlite_only
def test_someone_erased_while_a_roster_is_worked_out_stays_erased(api, monkeypatch):
    import_roster(database := api.service.database, KNOWN)
    draft, actions = people.draft, [lambda: people.erase(database, "someone", "k3")]
    monkeypatch.setattr(database, "empty_log", lambda: None)  # it would wait for this very read
    monkeypatch.setattr(people, "draft", lambda *a: (draft(*a), actions and actions.pop()())[0])
    import_roster(database, ROSTER.replace("Cy Diaz,,", "Cy Diaz,412-555-0109,"))
    assert "Diaz" not in str(api.dump()) and ok(api.get("/volunteers/n5"))


@sqlite_only
def test_a_long_list_is_all_or_nothing(api, monkeypatch):
    before, listed = api.dump(), [{"volunteer_id": f"n{n}", "name": "x" * 99} for n in range(900)]
    bad = {"volunteer_id": "last", "contact_by": "sms"}
    refused(api.post("/volunteers", json=[*listed, bad]), 422, "no phone number")
    refused(api.post("/volunteers", json=[*listed, {"lat": 1}]), 422, "900.volunteer_id")
    monkeypatch.setattr(volunteers, "MOST_VOLUNTEERS", 919)
    refused(api.post("/volunteers", json=listed), 422, "920 volunteers")
    assert api.dump() == before
