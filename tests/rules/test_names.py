"""The keys of names, weekly hours, and fitting trips in."""

import random
from itertools import permutations

import pytest

from app import names, weekly_hours
from ml.trips import Trip, clashes


def alike(one, other, person=True):
    return bool(names.spellings(one, person) & names.spellings(other, person))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("José Müller", "MULLER, JOSE"),
        ("Jörg Müller", "Joerg Mueller"),
        ("Seán O’Brien", "obrien sean"),
        ("Sean O Brien", "O´Brien, Seán"),
        ("Mary Ann Smith-Jones", "Smith Jones, Maryann"),
        ("Ann Mary Lee", "Mary Ann Lee"),
        ("Łukasz Søren Groß", "lukasz soren gross"),
        ("Zoe\u0308 \u200bLi", "Ｚｏë Li"),
        ("Ирина Ёлкина", "елкина ирина"),
        ("V042", "v042"),
    ],
)
def test_spellings_of_one_name(one, other):
    assert alike(one, other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Maria", "Amari"),
        ("Ann Lee", "Anna Lee"),
        ("0035AbCdA", "0035AbCda"),
        ("Route 1 Stop 2", "Route 2 Stop 1"),
        ("Store 1-2", "Store 12"),
        ("राम सिंह", "रमा सिंह"),
        ("🙂", "🙃"),
    ],
)
def test_different_names(one, other):
    assert not alike(one, other)


def test_a_places_words_turn_round_but_do_not_shuffle():
    assert alike("Hill & Dale Bakery", "bakery, hill and dale", person=False)
    assert not alike("Church Street Market", "Market Street Church", person=False)


def test_stored_keys_never_change():
    """Erasure keeps only their hashes."""
    assert names.keys_of(["V1", "Old Id"], ["Åsa O'Neil"], "A@x.org", "+14125550100") == {
        *("id:V1", "id:Old Id", "label:v1", "name:oldid", "name:idold"),
        *("name:asaoneil", "name:oneilasa", "name:aasaoneil", "name:oneilaasa"),
        *("email:a@x.org", "phone:+14125550100"),
    }


def test_weekly_hours_have_one_written_form():
    typed = ["saturdays", "Sun-Mon 9:00–13", "Fri 22:00-02:00", "Sat"]
    expected = ("Sat", "Sun 09:00-13:00", "Mon 09:00-13:00", "Fri 22:00-02:00")
    assert weekly_hours.standard(typed) == weekly_hours.standard(expected) == expected
    for bad in ("", "Someday", "Tue 9-5", "Tue 09:00-09:00", "Tue 25:00-26:00", "T"):
        with pytest.raises(ValueError, match="such as Sat"):
            weekly_hours.standard([bad])


def test_weekly_hours_agree_with_a_count_of_the_hours():
    rng, days, monday = random.Random(0), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], 96

    def drawn():
        spans = [(rng.randrange(7), rng.randrange(24), rng.randint(1, 23)) for _ in range(6)]
        free = {(24 * day + at + hour) % 168 for day, at, long in spans for hour in range(long)}
        typed = (f"{days[day]} {at:02}:00-{(at + long) % 24:02}:00" for day, at, long in spans)
        return weekly_hours.standard(typed), free

    for _ in range(300):
        (one, free), (other, also_free) = drawn(), drawn()
        start, window, job = rng.randrange(400), rng.randint(4, 30), rng.randint(1, 4)
        times = 3600 * (monday + start), 3600 * (monday + start + window), 3600 * job
        both = weekly_hours.shared(one, other), free & also_free or free
        for hours, allowed in ((one, free), both):
            fits = any(
                all((first + hour) % 168 in allowed for hour in range(job))
                for first in range(start, start + window - job + 1)
            )
            assert weekly_hours.allow(hours, *times) == fits


def test_a_clash_is_that_no_order_of_the_trips_works():
    def works(order):
        free = 0
        return all((free := max(free, start) + seconds) <= end for start, end, seconds in order)

    rng, seen = random.Random(0), set()
    for _ in range(600):
        starts = [rng.randrange(12) for _ in range(rng.randint(2, 6))]
        new, *held = (
            Trip(at, at + (n := rng.randint(1, 3)) + rng.randrange(7), n) for at in starts
        )
        if any(map(works, permutations(held))):
            seen.add(expected := not any(map(works, permutations([new, *held]))))
            assert clashes(new, held) == expected
    assert seen == {True, False}
    assert not clashes(Trip(9, 10, 1), [Trip(0, 1, 1)] * 2)  # an older clash is not this one's
    assert [clashes(Trip(0, 30, 1), [Trip(0, 30, 1)] * count) for count in (29, 30)] == [
        False,
        True,
    ]
