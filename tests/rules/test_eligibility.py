"""Who may be notified, with the daily counts and bookings that decide it."""

from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

from app.quiet_hours import Quiet
from app.record.rescue import Call
from app.rescues.eligible import eligibility, newly_barred
from app.state.bookings import Bookings
from app.state.daily_counts import DailyCounts
from ml.records import Place, Rescue
from ml.trips import Trip
from ml.weather import Weather
from tests.rules.stories import (
    ANN,
    BOB,
    CAT,
    DAN,
    claim,
    drop,
    report,
    request,
    seconds,
    standing,
    t,
    wave,
)
from tests.rules.volunteers import directory_of, who

NOON = Rescue(seconds(0), Place("bakery"))
TODAY = NOON.day
BOOKED = request(pickup_start=t(60), pickup_end=t(90))


def judge(directory, *parts, others=(), candidates=None, exclude=None, unsaved=(), **asked):
    """`parts` are this rescue's story, and `others` the standings of other rescues."""
    state = state_of(directory, others)
    question = SimpleNamespace(
        request=SimpleNamespace(candidates=candidates, exclude=exclude),
        rescue=SimpleNamespace(standing=standing(request(), *parts)),
        is_too_late=False,
        quiet=Quiet(ZoneInfo("UTC")),
        sent_at=datetime.fromtimestamp(NOON.at, UTC),
        reachable=None,
    )
    vars(question).update(asked)
    return eligibility(state, question, NOON, unsaved)


def state_of(directory, others):
    counts, bookings = DailyCounts(ZoneInfo("UTC")), Bookings()
    for number, other in enumerate(others):
        counts.put(number, other.reach)
        bookings.put(number, other)
    return SimpleNamespace(
        directory=directory, daily_counts=counts, bookings=bookings, weather=Weather()
    )


def test_the_inactive_and_the_not_yet_registered_are_left_out():
    found = judge(
        directory_of({}, {"status": "inactive"}, *({"registered_at": t(n)} for n in (0, 1)))
    )
    assert who(found.allowed) == who(found.allowed_later) == [0, 2]
    assert (found.passed, found.slots, found.warnings) == ((), None, [])


def test_candidates_and_exclusions_count_the_ids_that_they_ignore():
    directory = directory_of({}, {}, {})
    found = judge(directory, candidates=["v0", "v1", "x", "y"], exclude=["v1", "z"])
    assert who(found.allowed) == [0]
    assert found.warnings == [
        "Ids in candidates that are not on the roster were ignored: 2.",
        "Ids in exclude that are not on the roster were ignored: 1.",
    ]
    assert who(judge(directory, candidates=[]).allowed) == []


def test_nobody_is_asked_twice():
    directory = directory_of(*[{}] * 8)
    sent = [wave(1, 0, 1), report(notified=(1, 2), declined=(Call(3),))]
    found = judge(directory, request(drivers_needed=2), *sent, claim(4), drop(5))
    assert who(found.allowed) == [6, 7]
    assert found.passed == (1, 2, 3, 4, 5)  # 0 never heard of it, and so may still claim
    assert who(judge(directory, wave(1, *range(7)), report(notified=())).allowed) == [7]
    assert who(judge(directory, report(notified=tuple(range(7)))).allowed) == [7]
    assert judge(directory, wave(1, 0, mode="shadow"), report(notified=(1,))).passed == (1, 0)


def test_a_cap_leaves_the_slots_that_today_has_not_used():
    others = [standing(request(), wave(1, ANN, BOB)), standing(request(), wave(1, ANN))]
    found = judge(directory_of({}, {}, {}, cap=2), others=others)
    assert found.slots.tolist() == [0, 1, 2] and who(found.allowed) == [BOB, CAT]


def test_in_shadow_mode_caps_count_the_picks_and_not_whom_the_charity_asked():
    others = [standing(request(), wave(1, ANN, mode="shadow"), report(notified=(BOB,)))]
    assert judge(directory_of({}, {}, cap=1), others=others).slots.tolist() == [0, 1]


def test_a_later_wave_may_ask_those_whom_only_the_hour_or_todays_cap_bars():
    quiet, out = {"quiet_hours": "11:00-13:00"}, {"opted_out": True}
    directory = directory_of({"max_per_day": 1}, {"max_per_day": 0}, quiet, out, {})
    others, deadline = [standing(request(), wave(1, 0))], request(pickup_end=t(600))
    found = judge(directory, deadline, others=others)
    assert (who(found.allowed), who(found.allowed_later)) == ([4], [0, 2, 4])
    assert who(judge(directory, others=others).allowed_later) == [4]
    assert who(judge(directory_of(quiet, out), deadline).allowed_later) == [0]


def test_when_nobody_is_eligible_each_person_is_counted_under_one_cause():
    van = {"tags": ("van",)}
    away, capped = van | {"paused_from": t(70)}, van | {"max_per_day": 0}
    people = [
        {"status": "inactive"},
        {"registered_at": t(1)},
        {},
        {},
        {},
        away,
        van,
        van,
        van,
        capped,
    ]
    (warning,) = judge(
        directory_of(*people, capped),
        *(BOOKED, request(required_tags=("van",)), drop(6), wave(1, 8)),
        others=[standing(BOOKED, claim(7))],
        candidates=[f"v{n}" for n in range(11) if n != 2],
        exclude=["v0", "v3"],
    ).warnings
    assert warning == (
        "Nobody is eligible: 1 inactive, 1 not yet registered, 1 not among the candidates, "
        "1 excluded, 1 without the required tags, 1 away at the pickup, "
        "1 who hold this rescue, or gave it back, 1 busy with another pickup, 1 already asked, "
        "2 at their daily cap."
    )
    assert judge(directory_of()).warnings == [
        "Nobody is eligible: the roster is empty. Add volunteers with POST /volunteers."
    ]


def test_daily_counts_go_by_the_local_day_and_follow_corrections():
    counts = DailyCounts(ZoneInfo("America/New_York"))
    midnight = 17 * 60

    def days():
        return [counts.on(day, 4).tolist() for day in (TODAY, TODAY + 1)]

    waves = [wave(1, ANN), wave(2, BOB, at=midnight - 1), wave(3, CAT, at=midnight)]
    counts.put(0, standing(request(), *waves).reach)
    counts.put(1, standing(request(), wave(1, ANN)).reach)
    assert days() == [[2, 1, 0, 0], [0, 0, 1, 0]]
    counts.put(0, standing(request(), wave(1, DAN)).reach)
    assert days() == [[1, 0, 0, 1], [0, 0, 0, 0]]
    for _ in range(2):
        counts.put(0, ())
        assert days() == [[1, 0, 0, 0], [0, 0, 0, 0]]


def test_a_driver_is_busy_during_the_pickup_until_they_give_it_back():
    bookings = Bookings()

    def busy(start, end):
        return bookings.busy(Trip(seconds(start), seconds(end), 60 * (end - start)))

    assert busy(0, 999) == []
    bookings.put(0, standing(BOOKED, claim(ANN)))
    bookings.put(3, standing(request(pickup_start=t(80)), claim(BOB)))
    assert [busy(0, 60), busy(0, 61), busy(89, 99), busy(90, 99)] == [[], [ANN], [ANN, BOB], [BOB]]
    bookings.put(0, standing(BOOKED, claim(ANN), drop(ANN)))
    assert busy(0, 999) == [BOB]
    bookings.put(3, None)
    assert busy(0, 999) == []


def test_a_deadline_alone_or_a_misdated_rescue_binds_nobody():
    bookings = Bookings()
    bookings.put(0, standing(request(pickup_end=t(90)), claim(ANN)))
    bookings.put(1, standing(BOOKED, request(published_at=t(3 * 365 * 1440)), claim(BOB)))
    assert bookings.busy(Trip(seconds(0), seconds(999), 60 * 999)) == []


def test_once_the_pickup_has_ended_nobody_is_asked_or_phoned():
    found = judge(directory_of({}, {}), is_too_late=True)
    assert who(found.allowed) == who(found.allowed_later) == who(found.to_phone) == []
    assert (len(found.allowed), found.passed, found.slots) == (2, (), None)
    assert [warning.split(",")[0] for warning in found.warnings] == ["The pickup has ended"]


def test_the_charitys_quiet_hours_bar_everyone_until_later():
    quiet = Quiet(ZoneInfo("UTC"), "11:00-13:00")
    found = judge(directory_of({}, {}), request(pickup_end=t(600)), quiet=quiet)
    assert (who(found.allowed), who(found.allowed_later)) == ([], [ANN, BOB])
    assert found.warnings == ["Nobody is eligible: 2 in quiet hours."]


def test_when_gleaner_sends_it_asks_only_those_whom_it_can_reach():
    found = judge(directory_of({}, {}, {}), reachable={ANN: "sms", CAT: "email"})
    assert found.eligible.tolist() == [ANN, CAT]


def test_a_call_needs_no_address_slot_or_waking_hour_but_heeds_every_other_wish():
    people = {}, {}, {"max_per_day": 0}, {"quiet_hours": "11:00-13:00"}, {"opted_out": True}
    found = judge(directory_of(*people), wave(1, BOB), reachable=dict.fromkeys(range(1, 5), "sms"))
    assert (who(found.allowed), who(found.to_phone)) == ([], [0, 1, 2, 3])


def test_todays_waves_in_the_same_batch_use_slots_too():
    batch = [wave(1, ANN, BOB), wave(1, ANN), wave(1, CAT, at=1440)]
    assert judge(directory_of({}, {}, {}, cap=2), unsaved=batch).slots.tolist() == [0, 1, 2]


def test_an_offer_is_checked_again_for_wishes_and_other_pickups_but_not_for_distance():
    far = {"lat": 50.0, "lon": 50.0, "max_distance_km": 1}
    away, quiet = {"paused_from": t(70)}, {"quiet_hours": "07:30-08:00"}
    directory = directory_of({}, {}, far, {"status": "inactive"}, {"opted_out": True}, away, quiet)
    state = state_of(directory, [standing(BOOKED, claim(ANN)), standing(BOOKED, claim(BOB))])
    settings = SimpleNamespace(timezone=ZoneInfo("America/New_York"))

    def barred(*parts):
        located = request(published_at=t(0), donor={"id": "bakery", "lat": 1.0, "lon": 1.0})
        return who(newly_barred(settings, state, standing(located, *parts), t(30)))

    assert barred() == [3, 4, 6]
    assert barred(BOOKED) == [ANN, BOB, 3, 4, 5, 6]
    assert barred(BOOKED, request(drivers_needed=2), claim(ANN)) == [BOB, 3, 4, 5, 6]
    assert barred(BOOKED, claim(ANN)) == [3, 4, 5, 6]
