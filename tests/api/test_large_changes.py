"""A merge, an erasure or a roster that is stored in steps ends as one transaction would."""

import csv
import json
import zlib

import pytest

from app import clock
from app.bulk import chunks, entries, staging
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
    for module, name in ((entries, "AT_ONCE"), (chunks, "PEOPLE"), (chunks, "RESCUES")):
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
    "merge": lambda database: entries.merge(database, "someone", "v00", "v01"),
    "erasure": lambda database: entries.erase(database, "someone", "v00"),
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


def test_so_is_a_merge_of_places(api, make_api, tmp_path, monkeypatch):
    def merge(database):
        entries.merge_places(database, "someone", "donor", "old deli", "deli")

    ok(api.put("/donors/deli", json={"lat": 40.5, "lon": -80}))
    for n in range(9):
        api.recommend(f"r{n}", -24 * 99 * (n > 0), donor={"id": "old deli"})
    whole = at_once(api, tmp_path, monkeypatch, merge)
    between_steps(monkeypatch, kill)
    with pytest.raises(KeyboardInterrupt):
        merge(api.service.database)
    assert [api.record(name)["donor"]["id"] for name in ("r0", "r4")] == ["deli", "old deli"]
    staging.finish(api.service.database)
    for name in ("rescues", "events", "places"):
        assert stored(api.service.database)[name] == whole[name], name
    assert api.record("r4")["donor"] == {"id": "deli", "lat": 40.5, "lon": -80}
    assert_same(derived(api), derived(make_api()))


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
def test_what_is_said_between_the_steps_of_a_roster_stands(api, monkeypatch):
    def edit():
        ok(api.put("/volunteers/v04", json={"phone": None}))
        ok(api.put("/volunteers/v05", json={"opted_out": True, "active": False, "max_per_day": 9}))
        api.feedback(claimed_by="new")

    api.recommend(), ok(api.put("/volunteers/v04", json={"phone": "412-555-0104"}))
    between_steps(monkeypatch, edit)
    listed = [{"volunteer_id": f"v{n:02}", "max_per_day": 3, "active": True} for n in range(6)]
    listed[4] |= {"contact_by": "sms", "absences": []}
    listed.append({"volunteer_id": "new", "name": "Ann Lee"})
    assert ok(api.post("/volunteers", json=listed))["updated"] == 7
    for name, wanted in {
        "v04": {"max_per_day": 3, "phone": None, "contact_by": None},
        "v05": {"max_per_day": 9, "opted_out": True, "active": False},
        "new": {"name": "Ann Lee", "active": True},
    }.items():
        assert wanted.items() <= ok(api.get(f"/volunteers/{name}")).items()


@sqlite_only
def test_an_erasure_that_meets_a_fault_is_kept_for_another_try(lived, monkeypatch):
    with monkeypatch.context() as patch:
        between_steps(patch, lambda: patch.setitem(chunks.OF_THE_PAST, "erasure", None))
        refused(lived.client.delete("/volunteers/v00"), 503, "keeps trying")
    assert "v00" in str(lived.dump()["events"])
    staging.finish(lived.service.database)
    assert "v00" not in str(lived.dump())


@sqlite_only
def test_a_merge_begins_with_the_rescues_of_today_wherever_they_were_stored(lived, monkeypatch):
    old = "".join(f"old{n},2020-01-05T10:00Z,bakery,v00\n" for n in range(8))
    imported(lived.service.database, "rescues", "rescue_id,date,donor,driver\n" + old)
    between_steps(monkeypatch, kill)
    with pytest.raises(KeyboardInterrupt):
        CHANGES["merge"](lived.service.database)
    assert [lived.record(name)["claimed_by"] for name in ("r6", "old7")] == ["v01", None]
    rows = csv.DictReader(lived.download("rescues").decode().splitlines())  # this finishes it
    assert {row["claimed_by"] for row in rows} == {"v01", "v02"}


@sqlite_only
def test_the_answer_model_waits_for_a_change_and_no_longer(lived, monkeypatch):
    def is_patient():
        with lived.service.state.for_deciding() as (state, _):
            return state.answers.patient

    database, seen = lived.service.database, []
    rows = "rescue_id,date,donor\n" + "".join(f"old{n},2020-01-05T10:00Z,d\n" for n in range(600))
    imported(database, "rescues", rows)
    between_steps(monkeypatch, lambda: seen.append(is_patient()))
    imported(database, "rescues", rows.replace("10:00Z", "11:00Z", 1))  # only one row changes
    assert [*seen, is_patient()] == [True, False]


@sqlite_only
def test_someone_erased_while_a_roster_is_worked_out_stays_erased(api, monkeypatch):
    import_roster(database := api.service.database, KNOWN)
    draft, actions = entries.draft, [lambda: entries.erase(database, "someone", "k3")]
    monkeypatch.setattr(database, "empty_log", lambda: None)  # it would wait for this very read
    monkeypatch.setattr(entries, "draft", lambda *a: (draft(*a), actions and actions.pop()())[0])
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


@sqlite_only
def test_chunks_as_a_backup_holds_them_are_still_read(lived):
    """Never edit these: a later release must finish what this one accepted."""
    person = {"number": -1, "volunteer_id": "n1", "name": "Ann Lee", "held": True}
    for kind, content in [
        ("volunteers", [[None, person, []]]),
        ("merge", [0, 5, {"volunteer": 0, "into": 1}]),
        ("merge of places", [0, 5, {"role": "donor", "old": "deli", "new": "bakery"}]),
        ("erasure", [0, 5, {"volunteer": 2, "texts": ["v02"], "places": 1}]),
    ]:
        with lived.service.database.write() as write:
            staging.accept(write, "someone", kind, [zlib.compress(json.dumps(content).encode())])
    staging.finish(lived.service.database)
    assert ok(lived.get("/volunteers/n1"))["held"]
    assert [lived.record(f"r{n}")["claimed_by"] for n in (0, 3, 6)] == ["v01", "v01", "v00"]
    assert [lived.record(f"r{n}")["feedback"][0]["event_id"] for n in (2, 5)] == [None, "r5-v02"]
