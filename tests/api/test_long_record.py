"""Years of rescues: the archive, the horizon, and catching up between requests."""

import re
import threading

import numpy as np
import pytest
from sqlalchemy import update

from app.bulk import chunks
from app.jobs import archiving
from app.record import stories
from app.state import archive
from app.state.state import rebuild
from app.storage import tables
from benchmarks.harness import until
from tests.derived import assert_same, derived
from tests.support import at, ids, ok, sqlite_only

LIVED = 46


@pytest.fixture
def long_lived(make_api, monkeypatch):
    """Rescues a day apart, with blocks of 10 and a horizon 20 rescues back."""
    monkeypatch.setattr(archive, "BLOCK", 10)
    monkeypatch.setattr(archive, "RECENT", 20)
    api = make_api(mode="trial").with_roster(8)
    for n in range(LIVED):
        api.recommend(
            f"r{n}", 24 * (n - LIVED), k=3, donor={"id": "abc"[n % 3], "lat": 40.45, "lon": -80}
        )
        api.feedback(f"r{n}", claimed_by=f"v{n % 5:02}", notified=["v00", f"v{n % 8:02}"])
    ok(api.client.delete("/rescues/r19"), 204)
    return api


def refresh(api):
    archive.refresh(api.service.settings, api.service.database)


def stories_read(monkeypatch, action):
    numbers, by_number = [], stories.by_number
    with monkeypatch.context() as patch:
        patch.setattr(stories, "by_number", lambda c, n: numbers.extend(n) or by_number(c, n))
        action()
    return numbers


def test_a_start_reads_only_recent_rescues_and_loses_no_total(long_lived, make_api, monkeypatch):
    whole = derived(long_lived)
    refresh(long_lived)
    restarted = make_api()
    assert stories_read(monkeypatch, restarted.belief) == list(range(LIVED - 20, LIVED))
    found = derived(restarted)
    assert found["history key"] == list(range(LIVED - 20, LIVED))
    assert found["claims"] == [10, 9, 9, 9, 8, 0, 0, 0]
    deciding = ("history", "costs", "days", "regret")
    assert_same({n: v for n, v in whole.items() if not n.startswith(deciding)}, found)
    assert_same(derived(long_lived), found)  # the running process has let the old ones go
    assert len(rebuild(restarted.service.settings, restarted.service.database).outcomes) == 20


def test_changes_to_archived_rescues_count_before_and_after_a_refresh(long_lived, make_api):
    api = long_lived
    refresh(api)
    api.feedback("r3", claimed_by="v07")
    api.edit("r4", published_at=at(-1))
    ok(api.client.delete("/rescues/r12"), 204)
    ok(api.post("/volunteers/v06/merge", json={"into": "v05"}))
    for _ in range(2):
        running = derived(api)
        assert running["claims"] == [10, 9, 8, 8, 8, 0, 0, 1] and 4 in running["history key"]
        assert_same(running, derived(make_api()))
        refresh(api)


@sqlite_only
def test_after_an_erasure_the_archive_is_used_but_ranks_nobody(long_lived, make_api, monkeypatch):
    api = long_lived
    refresh(api)
    monkeypatch.setattr(chunks, "RESCUES", 7)  # so that steps and blocks end in different places
    ok(api.client.delete("/volunteers/v07"), 204)
    blocks = [archive.safetensors.numpy.load(row.arrays) for row in api.dump()["archive"]]
    assert len(blocks) == 4
    assert not any(
        re.match("nearest|likeliest|predicted|rule_sample", n) for b in blocks for n in b
    )
    restarted = make_api()
    archive.refresh(api.service.settings, api.service.database, if_missing=True)
    assert stories_read(monkeypatch, restarted.belief) == list(range(LIVED - 20, LIVED))
    assert set(derived(restarted)["nearest_listed"]) == {0, 7}  # one rescue was withdrawn
    assert_same(derived(api), derived(restarted))
    refresh(api)
    assert all(b"nearest_place" in row.arrays for row in api.dump()["archive"])


@sqlite_only
def test_the_worker_archives_each_block_that_has_filled(long_lived, monkeypatch):
    monkeypatch.setattr(archiving, "_POLL_SECONDS", 0.01)
    given = long_lived.service.settings, (stop := threading.Event())
    (watch := threading.Thread(target=archiving.keep_archiving, args=given)).start()
    try:
        until(lambda: long_lived.dump()["ledger"][0].horizon, 10)
    finally:
        stop.set(), watch.join()
    assert len(long_lived.dump()["archive"]) == 4


@sqlite_only
def test_damage_to_the_archive_is_read_around(long_lived, make_api):
    api = long_lived
    refresh(api)
    with api.service.database.transaction() as connection:
        connection.execute(update(tables.archive).filter_by(block=1).values(arrays=b"junk"))
    assert_same(derived(api), derived(make_api()))
    days = derived(make_api(timezone="Pacific/Auckland"))["day"]
    assert days[0] == derived(api)["day"][0] + 1  # blocks made in another zone are not used


@sqlite_only
def test_a_block_read_before_an_erasure_is_not_stored_after_it(long_lived, monkeypatch):
    api, save = long_lived, archive.safetensors.numpy.save

    def erase_meanwhile(arrays):
        api.client.delete("/volunteers/v07")
        return save(arrays)

    monkeypatch.setattr(archive.safetensors.numpy, "save", erase_meanwhile)
    refresh(api)
    blocks = [archive.safetensors.numpy.load(row.arrays) for row in api.dump()["archive"]]
    assert len(blocks) == 4 and not any(7 in block["rule_sample.who"] for block in blocks)


@sqlite_only
def test_caps_hold_for_a_rescue_from_before_the_horizon(long_lived, make_api):
    refresh(long_lived)
    api, long_ago = make_api(max_per_day=1), -24 * 400
    first, second = (api.recommend(name, long_ago, candidates=["v00"]) for name in "ab")
    assert (ids(first), ids(second)) == (["v00"], []) and "Check the date" in str(first["warnings"])
    assert ids(api.recommend("a", long_ago, wave=2, sent_at=at(), candidates=["v02"])) == ["v02"]
    for n in range(2):
        api.recommend(f"fills the block {n}", 48)
    refresh(api)
    assert ids(make_api(max_per_day=1).recommend("today", candidates=["v02"])) == []


def imported(api, rows):
    lines = ["rescue_id,published_at,donor_id,claimed_by,notified", *map(",".join, rows)]
    api.upload("rescues", "\n".join(lines))


def test_a_decision_waits_for_todays_rows_of_an_import_but_not_for_old_ones(make_api, monkeypatch):
    api, other = make_api(max_per_day=1).with_roster(3), make_api()
    api.belief()
    monkeypatch.setattr("app.state.live._POLL_SECONDS", 600)
    api.service.state.start_following()
    today = api.recommend("first", published_at=None, candidates=["v02"])["sent_at"]
    old = [(f"old{n}", at(-n - 2400), "bakery", "v01", "") for n in range(300)]
    imported(other, [*old, ("new", today, "bakery", "", "v00")])
    answer = api.recommend("second", published_at=today)
    assert ids(answer) == ["v01"]  # v00's slot went in the file
    with api.service.state.for_deciding() as (state, _):
        assert len(state.history) == 1
    assert_same(derived(api), derived(make_api()))


@sqlite_only
def test_the_follower_catches_up_with_no_request(make_api):
    api, other = make_api().with_roster(3), make_api()
    with api.service.state.current() as (state, _):
        api.service.state.start_following()
    imported(other, [(f"old{n}", at(-n), "bakery", "v01", "") for n in range(300)])
    assert until(lambda: len(state.history) == 300, seconds=30)


def test_new_weather_rereads_only_the_rescues_of_its_days(api, make_api, monkeypatch):
    for n in range(4):
        api.recommend(n, 24 * n)
        api.feedback(n, claimed_by="v01")
    replica = make_api()
    for rows, rain in (("2026-03-03,4", 4), ("2026-03-03,6\n2026-04-01,1", 6)):
        replica.belief()
        api.upload("weather", f"date,precipitation_mm\n{rows}")
        assert stories_read(monkeypatch, replica.belief) == [1]
        np.testing.assert_equal(derived(replica)["history rain"], [np.nan, rain, np.nan, np.nan])
