"""The plan follows what happens to a rescue."""

from datetime import datetime, timedelta

import pytest

from app import clock
from app.rescues import questions
from app.rescues.requests import RescueRequest
from tests.support import DONOR, START, at, ids, ok, refused, sqlite_only

pytestmark = sqlite_only
TOMORROW = {"pickup_start": at(24), "pickup_end": at(26)}


@pytest.fixture(autouse=True)
def now(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START)


def due(api, name="r"):
    found = api.record(name)["next_wave_at"]
    return found and datetime.fromisoformat(found)


def listed_as_due(api):
    return [item["rescue_id"] for item in ok(api.get("/rescues?status=due"))["items"]]


def test_when_everyone_asked_says_no_the_next_wave_is_due_and_the_old_chance_goes(api):
    first = api.recommend(drivers_needed=2, **TOMORROW)
    *others, last = ids(first)
    api.feedback(declined=others)
    assert due(api) > START and "that it is claimed" in api.get("/dashboard").text
    api.feedback(declined=[last])
    assert due(api) == START and listed_as_due(api) == ["r"]
    page = api.get("/dashboard").text
    assert "everyone in wave 1 said no" in page and "that it is claimed" not in page
    assert api.recommend(drivers_needed=2, **TOMORROW)["next_wave_at"] == first["next_wave_at"]
    api.recommend(wave=2)
    assert due(api) > START and listed_as_due(api) == []


def test_undated_news_keeps_to_the_clock_of_a_wave_in_the_past(api):
    first = api.recommend(hours=-100, pickup_end=at(-95))
    api.feedback(declined=ids(first))
    assert due(api) == START - timedelta(hours=100)


def test_a_pickup_moved_earlier_is_due_in_time_and_one_that_is_over_gets_no_wave(api):
    api.recommend(**TOMORROW)
    planned = due(api)
    api.edit(pickup_end=at(27))
    assert due(api) == planned
    api.edit(pickup_start=at(0.1), pickup_end=at(0.3))
    assert due(api) == START
    api.edit(pickup_start=at(-2), pickup_end=at(-1))
    assert due(api) is None and listed_as_due(api) == []
    late = api.recommend(wave=2)
    assert (ids(late), late["phone"], late["next_wave_at"]) == ([], [], None)
    assert "The pickup has ended" in late["warnings"][0]
    assert ids(api.recommend("first", pickup_end=at(-1)))


def test_a_no_is_to_one_time_only(api):
    few = {"candidates": ["v00", "v01", "v02"]}
    api.recommend(drivers_needed=3, **TOMORROW, **few)
    api.feedback(declined=["v00"])
    api.feedback(claimed_by="v01")
    api.feedback(dropped_by="v01")
    api.edit(pickup_start=at(25), pickup_end=at(27))
    assert ids(api.recommend(wave=2, **few)) == []
    api.edit(pickup_start=at(96), pickup_end=at(98))
    assert due(api) == START
    assert sorted(ids(api.recommend(wave=3, **few))) == few["candidates"]
    assert "<strong>Said no" not in api.get("/dashboard").text
    api.feedback(declined=["v00"])
    assert ids(api.recommend(wave=4, **few)) == []
    assert "<strong>Said no" in api.get("/dashboard").text


def test_a_later_wave_is_never_dated_before_an_earlier_one(api):
    first = api.recommend(sent_at=at(5), **TOMORROW)
    assert api.recommend(wave=2, sent_at=at(1))["sent_at"] == first["sent_at"]
    assert (
        ok(api.post("/recommend", json={"rescue_id": "r", "wave": 3}))["sent_at"]
        == first["sent_at"]
    )


def test_a_date_alone_ends_with_its_day(make_api):
    api = make_api(timezone="America/New_York").with_roster()
    api.recommend(pickup_start="2026-03-03T09:00", pickup_end="2026-03-03")
    api.edit("midnight", donor=DONOR, pickup_end="2026-03-03T00:00")
    api.upload("rescues", "rescue_id,published_at,donor_id,pickup_end\nf,2026-03-01,d,2026-03-03")
    ends = [api.record(name)["pickup_end"] for name in ("r", "f", "midnight")]
    assert ends == ["2026-03-04T04:59:59Z"] * 2 + ["2026-03-03T05:00:00Z"]
    as_day, as_stored = (
        questions.hashes(api.service.settings, RescueRequest(rescue_id="r", pickup_end=end))
        for end in ("2026-03-03", "2026-03-03T00:00")
    )
    assert as_day == as_stored


@pytest.mark.parametrize("when", ["2026-03-09 10:00", "2026-03-09"])
def test_an_imported_row_that_is_to_come_is_held_to_absences(api, when):
    away = [{"from": "2026-03-09T09:00Z", "until": "2026-03-09T23:59:59Z"}]
    ok(api.put("/volunteers/v00", json={"absences": away}))
    api.upload("rescues", f"Rescue ID,Date,Donor,Driver\nold,2026-03-01,d,v00\nr,{when},d,")
    picked = ids(ok(api.post("/recommend", json={"rescue_id": "r"})))
    assert picked and "v00" not in picked
    assert api.record("old")["pickup_start"] is None


def test_a_stored_list_leaves_out_someone_who_has_since_taken_a_clashing_pickup(api):
    hour = {"pickup_start": at(24), "pickup_end": at(25)}
    *others, taken = ids(api.recommend(drivers_needed=2, **hour))
    api.edit("other", donor=DONOR, **hour)
    api.feedback("other", claimed_by=taken)
    assert ids(api.recommend(drivers_needed=2, **hour)) == others
    assert f'id="list-0">{", ".join(others)}<' in api.get("/dashboard").text


def test_reasons_are_true_of_a_stranger_and_of_a_regular(make_api):
    api = make_api()
    ok(api.post("/volunteers", json=[{"volunteer_id": f"v{n:02}"} for n in range(40)]))
    rows = (
        f"p{n},2026-01-01T{n % 24:02}:00Z,d{n},v{(n > 5) * (1 + n % 30):02}" for n in range(700)
    )
    api.upload("rescues", "\n".join(["rescue_id,published_at,donor_id,claimed_by", *rows]))
    found = api.recommend(candidates=["v00", "v39"], k=2)["volunteers"]
    reasons = {each["volunteer_id"]: " ".join(each["reasons"]) for each in found}
    assert "little is known" not in reasons["v00"] and "little is known" in reasons["v39"]
    for n in range(26):
        [stranger] = api.recommend(f"again{n}", candidates=["v39"])["volunteers"]
        api.feedback(f"again{n}", claimed_by="v01")
    assert stranger["reasons"] == ["no rescue on record yet"]


@pytest.mark.parametrize("most", [1, 3])
def test_max_waves_bounds_the_plan_even_when_everyone_says_no(api, most):
    answers = [api.recommend(max_waves=most, **TOMORROW)]
    while True:
        api.feedback(declined=ids(answers[-1]), occurred_at=answers[-1]["sent_at"])
        if not (sent_at := api.record()["next_wave_at"]):
            break
        answers.append(api.recommend(wave=len(answers) + 1, sent_at=sent_at))
    assert len(answers) == most and sum(len(ids(answer)) for answer in answers) >= 4 * most
    assert ids(api.recommend(wave=most + 1, k=1)) or most == 3  # one more can still be asked for


def test_max_waves_goes_through_an_export(api, make_api):
    api.edit(donor=DONOR, max_waves=3)
    refused(api.put("/rescues/r", json={"max_waves": 0}), 422, "max_waves")
    exported = api.download("rescues")
    assert api.edit(max_waves=None)["max_waves"] is None
    api.upload("rescues", exported.replace(b"\nr,", b"\ncopy,"))
    assert api.record("copy")["max_waves"] == 3


def window(start, end):
    return {"pickup_start": at(start), "pickup_end": at(end)}


@pytest.mark.parametrize(
    ("first", "edits", "asked_again"),
    [
        ({"pickup_end": at(26)}, [{"pickup_end": at(25)}], False),
        ({"pickup_end": at(26)}, [{"pickup_end": at(98)}], True),
        (TOMORROW, [window(96, 98), TOMORROW], False),
        (TOMORROW, [{"pickup_end": at(98)}, {"pickup_start": at(96)}], True),
    ],
)
def test_a_no_is_set_against_the_present_time_however_it_got_there(api, first, edits, asked_again):
    api.recommend(candidates=["v00"], **first)
    api.feedback(declined=["v00"])
    for edit in edits:
        api.edit(**edit)
    assert "Wave 1: notify" not in api.get("/dashboard").text
    assert bool(ids(api.recommend(wave=2, candidates=["v00"]))) == asked_again


def test_the_list_for_the_old_time_is_no_longer_shown(api):
    api.recommend(**TOMORROW)
    assert "Wave 1: notify" in api.get("/dashboard").text
    api.edit(**window(30, 32))
    assert "Wave 1: notify" not in api.get("/dashboard").text


def test_importing_a_rescue_as_it_stands_moves_nothing(api):
    api.recommend(**TOMORROW)
    planned = due(api)
    api.upload("rescues", api.download("rescues"))
    assert due(api) == planned > START


@pytest.mark.parametrize(
    ("first", "room"),
    [
        ({"pickup_end": at(0.05)}, {"pickup_end": at(8)}),
        (TOMORROW | {"max_waves": 1}, {"max_waves": 5}),
    ],
)
def test_a_plan_that_has_run_out_goes_on_when_it_is_given_room(api, first, room):
    assert api.recommend(k=2, **first)["next_wave_at"] is None
    api.edit(**room)
    assert due(api) == START


def test_a_wave_at_night_that_lists_nobody_is_not_one_of_max_waves(api):
    for n in range(20):
        ok(api.put(f"/volunteers/v{n:02}", json={"quiet_hours": "21:00-08:00"}))
    night = api.recommend(hours=10, max_waves=1, **TOMORROW)
    assert not ids(night) and due(api) >= START + timedelta(hours=20)
    assert ids(api.recommend(wave=2, sent_at=night["next_wave_at"])) and due(api) is None


def test_the_old_chance_goes_when_nobody_on_the_list_can_still_take_it(api):
    [asked] = ids(api.recommend(k=1, **window(24, 25)))
    api.edit("other", donor=DONOR, **window(24, 25))
    api.feedback("other", claimed_by=asked)
    page = api.get("/dashboard").text
    assert "nobody in wave 1 can still take it" in page and "Due now" in page
    one, other = ids(api.recommend("two", k=2, drivers_needed=2, **window(30, 32)))
    api.feedback("two", claimed_by=one)
    api.feedback("two", declined=[other])
    assert due(api, "two") == START


def test_a_pickup_with_only_a_start_is_over_by_the_next_day(api):
    api.recommend(k=1, pickup_start=at(1))
    assert ids(api.recommend(wave=2, k=1, sent_at=at(4)))
    assert not ids(api.recommend(wave=3, k=1, sent_at=at(25)))


def test_a_files_end_date_is_that_days_end_unless_other_rows_give_hours(api):
    head, row = "rescue_id,donor_id,pickup_start,pickup_end", "{},d,2026-03-03 09:00,2026-03-03"
    api.upload("rescues", f"{head}\n{row.format('a')}")
    api.upload("rescues", f"{head}\n{row.format('b')}\n{row.format('c')} 11:00")
    assert [api.record(name)["pickup_end"] for name in "ab"] == ["2026-03-03T23:59:59Z", None]


def test_nobody_is_active_lately_after_a_long_break(api):
    rows = (f"p{n},2025-06-{1 + n:02}T12:00Z,d,v00" for n in range(9))
    api.upload("rescues", "\n".join(["rescue_id,published_at,donor_id,claimed_by", *rows]))
    [regular] = api.recommend(candidates=["v00"])["volunteers"]
    assert "9 rescues in all" in regular["reasons"]


def test_an_edit_that_is_sent_again_is_no_news(api, monkeypatch):
    api.recommend()
    first = api.edit(pickup_end=at(5))
    monkeypatch.setattr(clock, "now", lambda: START + timedelta(minutes=10))
    assert first["next_wave_at"] and api.edit(pickup_end=at(5)) == first
    assert [event.source for event in api.dump()["events"]] == ["request", "edit"]
