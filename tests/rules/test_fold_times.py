"""The times that follow from a rescue's details, and what moving them does to its asks."""

from dataclasses import replace

from app.record.rescue import Call
from app.record.standing import Details, Site
from tests.rules.stories import (
    ANN,
    BOB,
    CAT,
    claim,
    drop,
    edit,
    report,
    request,
    seconds,
    standing,
    t,
    wave,
)

NO_TIME, WAKING_DAY = Details(t(0)), 16 * 60
START_ONLY, END_ONLY = Details(t(0), pickup_start=t(100)), Details(t(0), pickup_end=t(400))
BOTH = replace(START_ONLY, pickup_end=t(400))
EARLY, LATE = ({"pickup_start": t(at), "pickup_end": t(at + 60)} for at in (200, 500))


def test_an_edit_keeps_the_details_that_it_does_not_mention():
    given = {"pickup_end": t(9), "notes": "Ring", "minutes": 20, "max_waves": 3}
    given |= {"dispatch": True, "revised": 2, "route": "bread"}
    found = standing(request(published_at=t(0), **given), edit(drivers_needed=2)).details
    assert found == Details(t(0), drivers_needed=2, **given)


def test_each_role_has_its_site():
    details = Details(t(0), Site("bakery"), Site("shelter"))
    assert [details.site(role).id for role in ("donor", "recipient")] == ["bakery", "shelter"]


def test_with_no_end_given_a_pickup_ends_after_the_job_or_three_hours_after_it_was_posted():
    each = BOTH, END_ONLY, START_ONLY, replace(START_ONLY, minutes=20), NO_TIME
    assert [details.ends_at for details in each] == [t(400), t(400), t(160), t(120), t(180)]


def test_only_the_dispatcher_takes_a_guessed_end_for_a_deadline():
    each = BOTH, START_ONLY, replace(START_ONLY, dispatch=True)
    assert [details.deadline for details in each] == [t(400), None, t(160)]


def test_with_no_end_given_a_pickup_matters_for_a_waking_day():
    each = BOTH, START_ONLY, NO_TIME
    assert [it.matters_until for it in each] == [t(400), t(100 + WAKING_DAY), t(WAKING_DAY)]
    assert [it.over_at for it in each] == [t(400), t(100 + WAKING_DAY), None]


def test_a_deadline_alone_stands_for_the_waking_day_up_to_it():
    assert END_ONLY.occasion == (seconds(400 - WAKING_DAY), seconds(400))
    assert BOTH.occasion == (seconds(100), seconds(400))


def test_a_trip_takes_an_hour_or_the_minutes_given_and_may_run_over_its_window():
    assert BOTH.trip == (seconds(100), seconds(400), 3600)
    assert replace(BOTH, minutes=20).trip == (seconds(100), seconds(400), 1200)
    assert replace(BOTH, minutes=400).trip == (seconds(100), seconds(500), 24_000)


def test_asks_and_refusals_lapse_when_the_pickup_moves_to_quite_another_time():
    asked = (
        request(**EARLY),
        wave(1, ANN, BOB),
        report(declined=(Call(ANN),)),
        claim(BOB),
        drop(BOB),
    )
    moved = standing(*asked, edit(**LATE))
    assert (moved.outdated, moved.lapsed, moved.offers, moved.refusers) == (
        (1,),
        (ANN, BOB),
        (),
        (),
    )
    for change in (edit(pickup_end=t(560)), edit(notes="Ring")):
        found = standing(*asked, change)
        assert (found.outdated, found.lapsed, found.refusers) == ((), (), (ANN, BOB))


def test_a_refusal_stands_if_it_was_ever_about_the_present_time():
    no, also = report(declined=(Call(ANN),)), report(declined=(Call(ANN), Call(CAT)))
    found = standing(request(**EARLY), no, edit(**LATE), also, edit(**EARLY))
    assert (found.refusers, found.lapsed) == ((ANN,), (CAT,))


def test_a_setback_is_what_overtook_the_last_waves_plan():
    def setback(*parts):
        return standing(request(**LATE), wave(1, ANN), *parts).setback

    assert setback() is None and setback(edit(**EARLY)) == "moved"
    assert setback(report(declined=(Call(ANN),))) == "refused"
    assert setback(claim(ANN), drop(ANN)) == "reopened"


def test_a_wave_is_not_counted_if_it_listed_nobody_or_gleaner_failed_to_send_it():
    waves = wave(1, ANN), wave(2), wave(3, BOB), report(wave=3, notified=())
    assert standing(request(), *waves).waves_sent == 2
    assert standing(request(dispatch=True), *waves).waves_sent == 1
