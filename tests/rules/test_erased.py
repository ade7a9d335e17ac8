"""Erased people are recognised by salted hashes, including those that older releases stored."""

import hashlib
import hmac

import pytest
from sqlalchemy import select

from app.record.identity import erased
from app.storage import tables


@pytest.fixture
def write(database):
    with database.write() as write:
        write.connection.execute(tables.ledger.update().values(salt="pepper"))
        yield write


def hashed(text):
    return hmac.new(b"pepper", text.encode(), hashlib.sha256).hexdigest()


def test_only_a_salted_hash_of_each_key_is_stored_and_only_once(write):
    for keys in (["id:v1", "name:ann"], ["id:v1"], ["id:v1", "id:v2"]):
        erased.remember(write, keys)
    stored = write.connection.scalars(select(tables.erased))
    assert sorted(stored) == sorted(map(hashed, ["\0id:v1", "\0name:ann", "\0id:v2"]))


def test_a_text_was_erased_if_any_of_its_keys_was(write):
    keys = {"Ann": ["id:Ann", "name:ann"], "Bob": ["id:Bob"], "name:ann": []}
    assert erased.among(write.connection, keys) == set()
    erased.remember(write, ["name:ann", "id:v1"])
    assert erased.among(write.connection, keys) == {"Ann"}
    assert erased.among(write.connection, {}) == set()


def is_recognised(write, then, now):
    """Up to format 0009 the text itself was hashed, in small letters and with single spaces."""
    write.connection.execute(tables.erased.delete())
    write.connection.execute(tables.erased.insert().values(digest=hashed(then)))
    return erased.among(write.connection, {now: []}) == {now}


def test_an_older_erasure_is_recognised_in_the_likely_ways_that_it_was_typed(write):
    pairs = [
        ("v1", " V1 "),
        ("7", "7.0"),
        ("ann lee", "ANN   Lee"),
        ("ann lee", "Lee, Ann"),
        ("ann lee", "Lee,Ann"),
        ("lee, ann", "Ann Lee"),
        ("ann lee", "Ann, Lee"),
        ("van der berg, ann", "Ann van der Berg"),
        ("berg, ann van der", "Ann van der Berg"),
        ("jose", "José"),
        ("jose diaz", "José Díaz"),
        ("jos\u00e9 li", "Jose\u0301 Li"),
        ("sean o'brien", "Seán O’Brien"),
        ("sean o’brien", "Sean O'Brien"),
        ("sean o`brien", "Sean O`Brien"),
        ("obrien, sean", "Sean O`Brien"),
    ]
    assert [pair for pair in pairs if not is_recognised(write, *pair)] == []


def test_an_older_erasure_blocks_no_other_name_or_code(write):
    pairs = [("ann lee", "Ann"), ("josé", "Jose"), ("e1", "é1"), ("ab", "a'b"), ("7", "7.05")]
    assert [pair for pair in pairs if is_recognised(write, *pair)] == []


def test_an_id_is_part_of_an_events_id_only_as_a_whole_word():
    assert all(erased.is_part_of("v04", text) for text in ("v04", "r7-v04", "r7_v04_yes"))
    assert not any(erased.is_part_of("v04", text) for text in ("r7-v042", "rv04", "V04", "év04"))
    assert erased.is_part_of("a.b", "r7-a.b") and not erased.is_part_of("a.b", "r7-axb")
