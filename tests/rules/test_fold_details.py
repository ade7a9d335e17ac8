"""A rescue's details, calls, reactions and next wave, as the fold gives them."""

from dataclasses import replace

from app.record.rescue import Call, Reaction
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
    row,
    standing,
    t,
    wave,
)

TWO_YEARS = 730 * 1440


def test_each_detail_stays_until_it_is_changed():
    given = {
        "published_at": t(1),
        "donor": {"id": "bakery"},
        "recipient": {"id": "shelter"},
        "precipitation_mm": 4.0,
        "pickup_start": t(2),
        "pickup_end": t(3),
        "drivers_needed": 2,
        "required_tags": ("van",),
    }
    expected = Details(t(1), Site("bakery"), Site("shelter"), 4.0, t(2), t(3), 2, ("van",))
    assert standing(request(**given), edit()).details == expected
    cleared = standing(request(**given), edit(pickup_end=None)).details
    assert cleared == replace(expected, pickup_end=None)


def test_a_rescue_with_no_date_was_published_when_it_first_arrived():
    assert standing(request(), edit()).details == Details(t(101))


def test_no_file_undoes_a_request_or_an_edit():
    filed = row(changes={"precipitation_mm": 1.0, "drivers_needed": 3})
    for told in (request, edit):
        details = standing(told(precipitation_mm=2.0), filed).details
        assert (details.precipitation_mm, details.drivers_needed) == (2.0, 3)


def test_coordinates_belong_to_their_place():
    def donor(*changes):
        return standing(*(edit(donor=change) for change in changes)).details.donor

    spot, bakery = {"lat": 1, "lon": 2}, {"id": "bakery"}
    assert donor(bakery, spot) == donor(spot, bakery) == Site("bakery", 1, 2, False)
    assert donor(bakery | spot, bakery) == Site("bakery", 1, 2)
    assert donor(bakery | spot, {"id": "farm"}) == Site("farm")
    assert donor(spot | {"looked_up": True}) == Site(None, 1, 2, True)


def test_a_pickup_with_one_end_lasts_an_hour():
    def window(start, end):
        found = Details(t(0), pickup_start=start and t(start), pickup_end=end and t(end)).window
        return found and tuple((moment - t(0).timestamp()) / 60 for moment in found)

    assert window(None, None) is None
    assert window(10, 30) == (10, 30)
    assert window(10, None) == window(10, 10) == window(10, 5) == window(None, 70) == (10, 70)


def test_a_rescue_is_misdated_beyond_two_years_after_its_date_was_given():
    assert not standing(request(published_at=t(101 + TWO_YEARS))).misdated
    ahead = request(published_at=t(102 + TWO_YEARS))
    assert standing(ahead).misdated
    assert standing(ahead, edit(drivers_needed=2), claim(ANN)).misdated
    assert not standing(ahead, edit(published_at=t(102 + TWO_YEARS))).misdated


def test_a_call_counts_once_and_a_timed_one_replaces_one_with_no_time():
    filed = row(declined=(Call(ANN), Call(BOB)))
    told = report(declined=(Call(BOB), Call(ANN, t(1)), Call(ANN, t(2))))
    assert standing(filed, told, told).declined == (Call(BOB), Call(ANN, t(1)), Call(ANN, t(2)))


def test_reactions_add_up_until_an_empty_list_takes_them_back():
    ann, bob, cat = Reaction(ANN, "muted"), Reaction(BOB, "opted_out"), Reaction(CAT, "muted")
    told = [request(), report(reactions=(bob, cat)), report(reactions=(ann,)), report(cost=1)]
    first, second = wave(1, ANN), wave(2, BOB)
    assert standing(first, second, *told, report(wave=1, cost=1)).reactions == (ann, bob, cat)
    assert standing(first, second, *told, report(reactions=())).reactions == ()
    assert standing(first, second, *told, report(reactions=(), wave=1)).reactions == (bob, cat)
    assert standing(first, *told, report(reactions=(), wave=1)).reactions == ()


def test_the_next_wave_is_as_planned_unless_a_driver_has_dropped_out_since():
    asked = request(pickup_end=t(500))
    first, second = wave(1, ANN, next_wave_at=t(20)), wave(2, BOB, at=20, next_wave_at=t(40))

    def due(*parts):
        return standing(asked, *parts).next_wave_at

    assert due(first, second) == t(40)
    assert due() is due(first, claim(ANN)) is standing(request(), first).next_wave_at is None
    assert due(first, claim(ANN, 1), drop(ANN, 5)) == t(5)
    assert due(first, second, claim(ANN, 1), drop(ANN, 20)) == t(40)
    assert due(first, claim(ANN), drop(ANN)) == t(104)  # when the news arrived
    assert due(first, claim(ANN), drop(ANN), second) == t(40)
