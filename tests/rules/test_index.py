"""The stored keys of people and places: keeping them, and searching them."""

import pytest
from sqlalchemy import select

from app.record import volunteers
from app.record.identity import index
from app.record.identity.index import Known, StoredIndex
from app.record.volunteers import Volunteer
from app.storage.tables import known_as


def test_a_key_gives_its_holders_oldest_first_with_whether_each_may_be_asked(write):
    kinds = [{}, {"status": "stranger"}, {"opted_out": True}, {"held": True}, {"status": "former"}]
    volunteers.add(write, [Volunteer(-1, f"v{n}", "Ann", **kind) for n, kind in enumerate(kinds)])
    assert StoredIndex(write.connection).holders(["name:ann", "name:bob"]) == {
        "name:ann": [
            Known(0, "v0", "Ann"),
            Known(1, "v1", "Ann", stranger=True),
            Known(2, "v2", "Ann", stopped=True),
            Known(3, "v3", "Ann", stopped=True),
            Known(4, "v4", "Ann"),
        ]
    }


def test_keeping_replaces_the_keys_of_those_entries_alone(write):
    index.keep(write, "donor", {0: {"a", "b"}})
    index.keep(write, "volunteer", {0: {"a", "b", "c"}, 1: {"a"}, 2: {"a"}})
    index.keep(write, "volunteer", {0: {"b", "d"}, 2: set()})
    assert sorted(write.connection.execute(select(*known_as.c["kind", "number", "key"]))) == [
        ("donor", 0, "a"),
        ("donor", 0, "b"),
        ("volunteer", 0, "b"),
        ("volunteer", 0, "d"),
        ("volunteer", 1, "a"),
    ]


@pytest.fixture
def search(write):
    people = [
        Volunteer(-1, "AbC_1", "Zoë Müller", email="zm@example.org", phone="+442079460123"),
        Volunteer(-1, "abcd1", "Ann Miller"),
        Volunteer(-1, "50%/7", "Bob Ray"),
        Volunteer(-1, "5007", "Cat Ng"),
    ]
    volunteers.add(write, people)
    index.keep(write, "donor", {9: {"name:annmiller"}})
    return lambda text: sorted(StoredIndex(write.connection).search(text))


def test_a_search_finds_any_part_of_an_id_a_name_or_an_email(search):
    assert search("ABC") == search("ller") == [0, 1]
    assert search("MÜLL, zo") == search("m@example") == [0]
    assert search("ann mill") == [1]


def test_a_search_needs_every_word_in_one_name(search):
    assert search("ann ray") == search("zm example") == []


def test_a_search_does_not_match_the_sort_of_a_key(search):
    assert search("name") == search("id") == []


def test_the_wildcards_of_sql_stand_for_themselves(search):
    assert search("c_1") == search("_") == [0]
    assert search("%") == search("0%/7") == search("/") == [2]


def test_seven_digits_are_a_phone_number_however_they_are_set_out(search):
    assert search("(020) 7946-0123") == search("946 0123") == search("0044 2079") == [0]
    assert search("46 0123") == search("946 0124") == search("exam ple org") == []
