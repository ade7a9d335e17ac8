"""Volunteers' links: what each opens, for how long, and what is stored of it."""

import hashlib
import re
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import select

from app.record import links
from app.record.links import Link
from app.record.standing import Details
from app.record.volunteers import Volunteer
from app.storage import tables
from tests.rules.stories import ANN, BOB, CAT, t

SECOND = timedelta(seconds=1)


def test_a_link_opens_one_persons_part_in_one_rescue(write):
    hers, his = links.make(write, 7, ANN), links.make(write, 8, BOB)
    assert links.find(write.connection, hers) == Link(7, ANN, t(0))
    assert links.find(write.connection, his) == Link(8, BOB, t(0))
    for wrong in ("", hers[:-1], hers + "a", "é\ud800"):
        assert links.find(write.connection, wrong) is None


def test_a_token_is_128_bits_in_small_letters_and_digits(write):
    """At five bits each, that takes 26."""
    made = {links.make(write, 7, ANN) for _ in range(10)}
    shown = {links.to_show(rescue, Volunteer(ANN, "ann"), "salt") for rescue in range(10)}
    assert len(made | shown) == 20
    assert all(re.fullmatch("[a-z2-7]{26}", token) for token in made | shown)


def test_only_the_hash_of_a_token_is_stored(write):
    token = links.make(write, 7, ANN)
    (row,) = write.connection.execute(select(tables.links))
    assert row.digest == hashlib.sha256(token.encode()).hexdigest()
    assert token not in str(row)


def test_a_shown_link_is_the_same_until_its_rescue_person_address_or_database_differs():
    ann = Volunteer(ANN, "ann", email="ann@example.org", phone="+14125550100")
    token = links.to_show(7, ann, "salt")
    assert links.to_show(7, replace(ann, name="Ann Lee"), "salt") == token
    others = [replace(ann, number=BOB), replace(ann, email=None), replace(ann, phone=None)]
    assert token not in [links.to_show(7, other, "salt") for other in others]
    assert token not in [links.to_show(8, ann, "salt"), links.to_show(7, ann, "pepper")]


def test_keeping_a_link_again_leaves_it_as_it_was(write, set_clock):
    links.keep(write.connection, {"old": (7, ANN), "other": (7, CAT)})
    assert links.unknown(write.connection, ["new", "old", "newer"]) == ["new", "newer"]
    set_clock(t(5))
    links.keep(write.connection, {"old": (8, BOB), "new": (8, BOB)})
    assert links.find(write.connection, "old") == Link(7, ANN, t(0))
    assert links.find(write.connection, "new") == Link(8, BOB, t(5))


def test_a_link_expires_three_days_after_its_pickup(set_clock):
    link, details = Link(7, ANN, t(0)), Details(t(0), pickup_end=t(600))
    set_clock(last := t(600) + timedelta(days=3))
    assert not link.has_expired(details)
    set_clock(last + SECOND)
    assert link.has_expired(details)


def test_a_link_is_found_for_90_days_and_then_cleared_away_by_the_next_one(write, set_clock):
    token = links.make(write, 7, ANN)
    set_clock(last := t(0) + timedelta(days=90))
    newer = links.make(write, 8, BOB)
    assert links.find(write.connection, token) == Link(7, ANN, t(0))
    set_clock(last + SECOND)
    assert links.find(write.connection, token) is None
    links.make(write, 9, CAT)
    assert links.unknown(write.connection, [token, newer]) == [token]


def test_revoking_ends_all_of_those_peoples_links_and_no_others(write):
    tokens = [links.make(write, *whose) for whose in ((7, ANN), (8, ANN), (7, BOB), (7, CAT))]
    links.revoke(write, [ANN, CAT])
    found = [links.find(write.connection, token) for token in tokens]
    assert found == [None, None, Link(7, BOB, t(0)), None]


def test_a_late_yes_is_noted_for_that_person_and_that_rescue_alone(write):
    for rescue in (7, 8, 9):
        for volunteer in (ANN, BOB, CAT):
            links.make(write, rescue, volunteer)
    for whose in ((7, ANN), (7, CAT), (9, BOB)):
        links.note_willing(write, *whose)
    assert links.willing(write.connection, [6, 7, 8]) == {6: set(), 7: {ANN, CAT}, 8: set()}
