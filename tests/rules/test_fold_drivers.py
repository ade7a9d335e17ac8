"""Who holds a rescue, after each short story."""

from dataclasses import replace
from itertools import permutations

import pytest

from app.record.fold import in_order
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
    story,
    t,
)

ONE, TWO = request(), request(drivers_needed=2)
CLAIMED, UNCLAIMED, CANCELLED = (report(outcome=o) for o in ("claimed", "unclaimed", "cancelled"))
BLANK = row("unclaimed", outcome_implied=True)  # the row's claimer is an empty cell
NEEDS_TWO = row(changes={"drivers_needed": 2})
TIME_ONLY = report(claimed_at=t(7))


def named(*claimers):
    """A row that has claimers and no column for the outcome."""
    return row("claimed", *claimers, outcome_implied=True)


def check(cases, read):
    for name, (parts, expected) in cases.items():
        assert read(standing(*parts)) == expected, name


def drivers(found):
    return found.outcome, list(found.claimers), list(found.dropped)


def test_feedback_for_one_driver():
    cases = {
        "no news": ([ONE], (None, [], [])),
        "a claim": ([ONE, claim(ANN)], ("claimed", [ANN], [])),
        "a second claimer corrects": ([ONE, claim(ANN), claim(BOB)], ("claimed", [BOB], [])),
        "a claim by nobody named": ([ONE, CLAIMED], ("claimed", [], [])),
        "a drop-out reopens": ([ONE, claim(ANN), drop(ANN)], (None, [], [ANN])),
        "another's drop-out": ([ONE, claim(ANN), drop(BOB)], ("claimed", [ANN], [BOB])),
        "even once confirmed": ([ONE, claim(ANN), CLAIMED, drop(BOB)], ("claimed", [ANN], [BOB])),
        "the unnamed driver drops out": ([ONE, CLAIMED, drop(BOB)], (None, [], [BOB])),
        "a drop-out once unclaimed": ([ONE, UNCLAIMED, drop(BOB)], ("unclaimed", [], [BOB])),
        "taken back": ([ONE, claim(ANN), drop(ANN), claim(ANN)], ("claimed", [ANN], [])),
        "back, then corrected": ([ONE, drop(ANN), claim(ANN), claim(BOB)], ("claimed", [BOB], [])),
        "unclaimed is a drop-out": (
            [ONE, drop(BOB), claim(ANN), UNCLAIMED],
            ("unclaimed", [], [BOB, ANN]),
        ),
        "cancelling is not": ([ONE, claim(ANN), CANCELLED], ("cancelled", [], [])),
        "cancelling stays": ([ONE, CLAIMED, CANCELLED, drop(ANN)], ("cancelled", [], [ANN])),
        "sent twice": ([ONE, claim(ANN, 5), claim(ANN, 5)], ("claimed", [ANN], [])),
        "late news": ([ONE, drop(ANN, 9), claim(ANN, 5)], (None, [], [ANN])),
    }
    check(cases, drivers)


def test_feedback_for_two_drivers():
    raised = edit(drivers_needed=2)
    cases = {
        "one of two": ([TWO, claim(ANN)], (None, [ANN], [])),
        "both": ([TWO, claim(ANN), claim(BOB)], ("claimed", [ANN, BOB], [])),
        "one leaves": ([TWO, claim(ANN), claim(BOB), drop(ANN)], (None, [BOB], [ANN])),
        "said to be covered": ([TWO, claim(ANN), CLAIMED], ("claimed", [ANN], [])),
        "the unnamed one leaves": ([TWO, claim(ANN), CLAIMED, drop(CAT)], (None, [ANN], [CAT])),
        "both named since": (
            [TWO, CLAIMED, claim(ANN), claim(BOB), drop(CAT)],
            ("claimed", [ANN, BOB], [CAT]),
        ),
        "covered, then raised": (
            [TWO, CLAIMED, claim(ANN), claim(BOB), drop(CAT), edit(drivers_needed=3)],
            ("claimed", [ANN, BOB], [CAT]),
        ),
        "a claim reopens": ([TWO, UNCLAIMED, claim(ANN)], (None, [ANN], [])),
        "a correction stays one": ([ONE, claim(ANN), claim(BOB), raised], (None, [BOB], [])),
        "dated claims add up": (
            [ONE, claim(ANN, 1), claim(BOB, 2), raised],
            ("claimed", [ANN, BOB], []),
        ),
        "raised once covered": ([ONE, claim(ANN), CLAIMED, raised], (None, [ANN], [])),
        "raised once named": ([ONE, CLAIMED, claim(ANN), raised], (None, [ANN], [])),
        "the latest number counts": (
            [request(drivers_needed=1), raised, claim(ANN), claim(BOB)],
            ("claimed", [ANN, BOB], []),
        ),
        "a file's number": ([NEEDS_TWO, claim(ANN), claim(BOB)], ("claimed", [ANN, BOB], [])),
        "a request outranks it": (
            [request(drivers_needed=1), NEEDS_TWO, claim(ANN), claim(BOB)],
            ("claimed", [BOB], []),
        ),
    }
    check(cases, drivers)


def test_rows_of_files():
    cases = {
        "a newer row corrects": ([named(ANN), named(BOB)], ("claimed", [BOB], [])),
        "a row with no name": ([named(ANN), row("claimed")], ("claimed", [ANN], [])),
        "a row with no outcome": ([named(ANN), row()], ("claimed", [ANN], [])),
        "open again": ([named(ANN), row("open")], (None, [], [])),
        "a blank": ([named(ANN), BLANK], ("unclaimed", [], [])),
        "a blank in service": ([ONE, BLANK, edit()], (None, [], [])),
        "a blank before service": ([BLANK, ONE], ("unclaimed", [], [])),
        "a blank after cancelling": ([row("cancelled"), BLANK], ("cancelled", [], [])),
        "unclaimed in words": ([ONE, row("unclaimed")], ("unclaimed", [], [])),
        "a name in service": ([ONE, named(ANN)], ("claimed", [ANN], [])),
        "drop-outs add up": (
            [row(dropped_by=(ANN,)), row(dropped_by=(BOB,))],
            (None, [], [ANN, BOB]),
        ),
        "a driver is no drop-out": (
            [row("claimed", ANN, dropped_by=(ANN, BOB))],
            ("claimed", [ANN], [BOB]),
        ),
        "one name of two": ([NEEDS_TWO, named(ANN)], (None, [ANN], [])),
        "one of two, and covered": ([NEEDS_TWO, row("claimed", ANN)], ("claimed", [ANN], [])),
        "the unnamed driver leaves": ([row("claimed"), drop(ANN)], (None, [], [ANN])),
        "one of two leaves": (
            [NEEDS_TWO, row("claimed", ANN, BOB), drop(ANN)],
            (None, [BOB], [ANN]),
        ),
        "feedback outranks a row": ([ONE, claim(ANN), row("cancelled")], ("claimed", [ANN], [])),
        "a row supplies the name": ([named(ANN), CANCELLED, CLAIMED], ("claimed", [ANN], [])),
        "but not of one who left": ([named(ANN), drop(ANN), CLAIMED], ("claimed", [], [ANN])),
        "nor over feedback's": (
            [NEEDS_TWO, named(ANN), CANCELLED, claim(BOB), CLAIMED],
            ("claimed", [BOB], []),
        ),
    }
    check(cases, drivers)


def test_when_each_claim_was_made():
    filed = row("claimed", ANN, claimed_at=t(3))
    cases = {
        "undated": ([ONE, claim(ANN)], (None, [None])),
        "when it occurred": ([ONE, claim(ANN, 5)], (t(5), [t(5)])),
        "as it says": ([ONE, claim(ANN, 5, claimed_at=t(4))], (t(4), [t(4)])),
        "a repeat keeps the first": ([ONE, claim(ANN, 5), claim(ANN, 6)], (t(5), [t(5)])),
        "a time alone": ([ONE, TIME_ONLY], (t(7), [])),
        "the time, then the name": ([TWO, TIME_ONLY, claim(ANN), claim(BOB)], (t(7), [t(7), None])),
        "the name, then the time": ([TWO, claim(ANN), claim(BOB), TIME_ONLY], (None, [None, t(7)])),
        "the one who is named": (
            [TWO, claim(ANN), claim(BOB), claim(ANN, claimed_at=t(7))],
            (t(7), [t(7), None]),
        ),
        "gone with the driver": ([ONE, CLAIMED, TIME_ONLY, drop(ANN)], (None, [])),
        "gone when cancelled": ([ONE, TIME_ONLY, CANCELLED], (None, [])),
        "a row dates its first": (
            [row("claimed", ANN, BOB, claimed_at=t(3))],
            (t(3), [t(3), None]),
        ),
        "a later row keeps it": ([filed, named(ANN)], (t(3), [t(3)])),
        "a row with no name": ([row("claimed", claimed_at=t(3))], (t(3), [])),
        "replaced by a newer row": ([row("claimed", claimed_at=t(3)), row("open")], (None, [])),
        "a row's name and time": ([filed, CANCELLED, CLAIMED, TIME_ONLY], (t(3), [t(3)])),
        "a row's name alone": ([named(ANN), CANCELLED, CLAIMED, TIME_ONLY], (t(7), [t(7)])),
    }
    check(cases, lambda found: (found.claimed_at, [claim.at for claim in found.claims]))


@pytest.mark.parametrize("undoing", [{"dropped_by": (ANN,)}, {"reactions": ()}])
def test_reports_of_one_instant_have_one_order_however_they_arrive(undoing):
    # Each has an id that would put it first, if content alone decided.
    expected = [
        report(5, event_id="d", outcome="unclaimed"),
        claim(ANN, 5, event_id="c"),
        claim(BOB, 5, event_id="c"),
        report(5, event_id="b", **undoing),
        report(5, event_id="a", outcome="cancelled"),
    ]
    for arrived in permutations(expected):
        found = in_order(story(*arrived).events)
        assert [replace(event, revision=0, received_at=None) for event in found] == expected


def test_undated_reports_keep_their_order_of_arrival_when_a_clock_is_behind():
    behind = replace(claim(BOB), received_at=t(50))
    events = story(claim(ANN), behind, claim(CAT, 60), claim(CAT, 200)).events
    assert [event.revision for event in in_order(events)] == [3, 1, 2, 4]


def test_how_many_drivers_are_missing():
    news = ([], [claim(ANN)], [UNCLAIMED], [CLAIMED], [CANCELLED])
    assert [standing(TWO, *parts).drivers_missing for parts in news] == [2, 1, 2, 0, 0]
