"""How a rescue ends: it is collected, runs out of time, or is opened again."""

from itertools import permutations

from tests.rules.stories import (
    ANN,
    BOB,
    claim,
    drop,
    edit,
    report,
    request,
    route,
    row,
    standing,
    t,
)

WEIGHED, FETCHED = report(weight_kg=9.0), report(collected_at=t(50))


def test_food_that_was_moved_had_a_driver_named_or_not():
    for parts in ([WEIGHED], [row(weight_kg=9.0)], [claim(ANN), WEIGHED]):
        found = standing(request(), *parts)
        assert (found.outcome, found.collection, found.is_done) == ("claimed", (None, 9.0), True)
    assert standing(request(), WEIGHED, row("claimed", ANN)).claimers == (ANN,)
    assert standing(request(), WEIGHED, drop(ANN)).outcome is None
    assert not standing(request(), claim(ANN)).is_done


def test_a_collections_time_and_weight_may_come_apart_and_be_corrected():
    assert standing(request(), WEIGHED, FETCHED).collection == (t(50), 9.0)
    assert standing(request(), FETCHED, WEIGHED, report(weight_kg=4.0)).collection == (t(50), 4.0)


def test_one_drivers_collection_does_not_cover_the_others_place():
    two, regular = request(drivers_needed=2), route(ANN, drivers_needed=2)
    for parts in ([two, claim(ANN), WEIGHED], [regular, WEIGHED], [regular, row(weight_kg=9.0)]):
        found = standing(*parts)
        assert (found.outcome, found.collection, found.is_done) == (None, (None, 9.0), False)


def test_a_collection_goes_with_its_last_driver_or_with_a_lost_or_cancelled_rescue():
    assert standing(request(), claim(ANN), WEIGHED, drop(ANN), claim(BOB)).collection is None
    both = request(drivers_needed=2), claim(ANN), claim(BOB), WEIGHED
    assert standing(*both, drop(ANN)).collection == (None, 9.0)
    for outcome in ("unclaimed", "cancelled"):
        found = standing(request(), report(outcome=outcome, weight_kg=9.0))
        assert (found.outcome, found.collection) == (outcome, None)
        assert standing(request(), row(weight_kg=9.0), row(outcome)).collection is None


def test_running_out_of_time_gives_way_to_a_claim_a_later_end_or_being_opened():
    """The dispatcher's report is the second part, so it arrives at minute 102."""
    ran_out = request(pickup_end=t(102)), report(outcome="unclaimed", outcome_implied=True)
    assert standing(*ran_out).outcome == "unclaimed"
    assert standing(*ran_out, report(cost=1.0)).outcome == "unclaimed"
    assert standing(*ran_out, claim(ANN, 10)).outcome == "claimed"
    assert standing(*ran_out, edit(pickup_end=t(103))).outcome is None
    assert standing(*ran_out, report(outcome="open")).outcome is None


def test_open_ends_a_loss_or_a_cancellation_but_not_a_claim():
    def opened(closing):
        return standing(request(), closing, report(outcome="open")).outcome

    assert opened(report(outcome="unclaimed")) is opened(report(outcome="cancelled")) is None
    assert opened(report(outcome="claimed")) == opened(claim(ANN)) == "claimed"


def test_at_one_instant_open_comes_after_cancelled():
    for parts in permutations([report(5, outcome="open"), report(5, outcome="cancelled")]):
        assert standing(request(), *parts).outcome is None


def test_a_later_file_may_say_who_took_a_place_that_was_given_back():
    given_back, filed = (claim(ANN), drop(ANN)), row("claimed", BOB, claimed_at=t(7))
    assert standing(request(), *given_back, filed).claims == ((BOB, t(7)),)
    assert standing(request(), filed, *given_back).claims == ()
    assert standing(request(), *given_back, filed, report(outcome="open")).claimers == (BOB,)
    assert standing(request(), *given_back, report(outcome="cancelled"), filed).claims == ()
