"""A route's date: its regulars, its cover, and who did not come. The pickup ends at minute 300."""

from tests.rules.stories import ANN, BOB, CAT, claim, drop, edit, report, route, row, standing, t

CANCELLED = report(outcome="cancelled")


def held(*parts):
    """The outcome, who holds it, and which of those are its regulars."""
    found = standing(*parts)
    return found.outcome, list(found.claimers), list(found.regulars)


def test_regulars_have_the_places_that_nobody_else_has_claimed():
    assert standing(route(ANN, BOB)).claims == ((ANN, None),)
    assert held(route(ANN, BOB)) == ("claimed", [ANN], [ANN])
    assert held(route(ANN), claim(CAT)) == ("claimed", [CAT], [])
    assert held(route(ANN, BOB, drivers_needed=2), claim(CAT)) == ("claimed", [CAT, ANN], [ANN])
    assert held(route(ANN, BOB, drivers_needed=2), claim(ANN))[1] == [ANN, BOB]
    assert held(route(ANN, drivers_needed=2)) == (None, [ANN], [ANN])
    assert held(route(ANN), report(outcome="claimed")) == ("claimed", [ANN], [ANN])
    assert held(route(ANN), CANCELLED) == ("cancelled", [], [])


def test_a_regular_who_skips_a_date_leaves_it_to_a_reserve_until_it_has_ended():
    assert held(route(ANN), drop(ANN, 10)) == (None, [], [])
    assert held(route(ANN, BOB), drop(ANN, 299)) == ("claimed", [BOB], [BOB])
    assert held(route(ANN, BOB), drop(ANN, 300)) == (None, [], [])
    assert held(route(ANN, BOB, CAT, drivers_needed=2), drop(ANN, 300)) == (None, [BOB], [BOB])


def test_the_routes_latest_word_counts():
    assert held(route(ANN), route(BOB), route(CAT)) == ("claimed", [CAT], [CAT])
    assert held(route(ANN), route(outcome="cancelled"), route(ANN))[0] == "claimed"


def test_a_skipped_date_is_off_and_one_that_left_the_rule_is_off_unless_it_is_covered():
    skipped, left = route(outcome="cancelled"), route(outcome="cancelled", implied=True)
    assert held(route(), claim(CAT), left, skipped) == ("cancelled", [], [])
    assert held(route(), claim(CAT), skipped, left) == ("claimed", [CAT], [])
    assert held(route(ANN), left) == ("cancelled", [], [])


def test_what_only_repeats_the_route_does_not_stop_the_route_from_changing_it():
    def after(old, filed, new):
        return standing(route(**old), row(changes=filed), route(**new)).details

    assert after({"notes": "a"}, {"notes": "a"}, {"notes": "b"}).notes == "b"
    assert after({"notes": "a"}, {"notes": "mine"}, {"notes": "b"}).notes == "mine"
    assert standing(route(notes="a"), edit(notes="mine"), route(notes="b")).details.notes == "mine"

    def donor(old, filed):
        return after({"donor": old}, {"donor": filed}, {"donor": {"id": "new"}}).donor.id

    spot = {"id": None, "lat": 1.0, "lon": 2.0}
    assert donor({"id": "old"}, spot | {"id": "old"}) == donor(spot, spot) == "new"
    assert donor({"id": "old"}, {"id": "mine"}) == "mine"
    assert donor(spot, spot | {"lat": 3.0}) is donor(spot, spot | {"lon": 3.0}) is None


def test_naming_a_regular_does_not_keep_them_on_a_date_that_the_route_takes_away():
    for named in (claim(ANN), row("claimed", ANN, claimed_at=t(5))):
        assert held(route(ANN), route(ANN), named, route(BOB)) == ("claimed", [BOB], [BOB])
        assert held(route(ANN), named, route()) == (None, [], [])
        assert standing(route(ANN), named, route()).claimed_at is None
        assert held(route(ANN), route(BOB), named) == ("claimed", [ANN], [])
    both = row("claimed", ANN, CAT)
    assert held(route(ANN), both, route(BOB)) == ("claimed", [CAT], [])


def test_a_regular_who_has_collected_it_keeps_it_whatever_the_route_says():
    assert held(route(ANN), claim(ANN, weight_kg=9.0), route(BOB)) == ("claimed", [ANN], [])


def test_a_blank_cell_does_not_close_a_date_that_a_route_made():
    blank = row("unclaimed", outcome_implied=True)
    assert held(route(ANN), blank) == ("claimed", [ANN], [ANN])


def missed(*parts):
    found = standing(*parts)
    return list(found.no_shows), found.regular_missed


def test_a_no_show_held_it_to_its_end_after_which_it_was_given_back_or_lost():
    covered = route(), claim(CAT, 10)
    assert missed(*covered, drop(CAT, 299)) == missed(*covered, drop(BOB, 300)) == ([], False)
    assert missed(*covered, drop(CAT, 300)) == ([CAT], False)
    assert missed(*covered, report(300, outcome="unclaimed")) == ([CAT], False)
    assert missed(route(ANN), report(300, outcome="unclaimed")) == ([ANN], True)
    rows = [row("unclaimed", dropped_by=(who,), occurred_at=t(300)) for who in (BOB, CAT)]
    assert missed(route(), *rows) == ([BOB, CAT], False)


def test_nobody_is_a_no_show_if_it_was_then_covered_or_cancelled_or_they_came_after_all():
    late = route(), claim(CAT, 10), drop(CAT, 300)
    for then in (claim(BOB, 310), claim(CAT, 310), report(310, outcome="cancelled")):
        assert missed(*late, then) == ([], False)
    assert missed(route(drivers_needed=2), *late[1:], claim(CAT, 310)) == ([], False)


def test_a_date_is_routine_if_only_its_regulars_had_it():
    def judged(*parts):
        found = standing(*parts)
        return found.is_routine, list(found.chosen)

    assert judged(route(ANN)) == judged(route(ANN), drop(ANN, 300)) == (True, [])
    assert judged(route(ANN), drop(ANN, 10)) == judged(route(ANN, drivers_needed=2)) == (False, [])
    assert judged(route(), report(outcome="claimed")) == (False, [])
    assert judged(route(ANN, drivers_needed=2), claim(CAT)) == (False, [CAT])
