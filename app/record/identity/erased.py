"""Recognises erased people, without keeping their ids, names or contacts."""

import hmac
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from sqlalchemy import Connection, select

from app import names
from app.storage.database import Write, batches
from app.storage.tables import erased, ledger


def remember(write: Write, keys: Iterable[str]) -> None:
    salt = _salt(write.connection)
    digests = {_digest(salt, f"\0{key}") for key in keys}
    if new := sorted(digests - _stored(write.connection, digests)):
        write.connection.execute(erased.insert(), [{"digest": digest} for digest in new])


def among(connection: Connection, keys: Mapping[str, Collection[str]]) -> set[str]:
    """Takes each text with the keys that it stands for, and returns the texts that were erased."""
    if not keys or connection.scalar(select(erased).limit(1)) is None:
        return set()
    salt = _salt(connection)
    digests = {
        text: {_digest(salt, form) for form in (*(f"\0{key}" for key in own), *_older_forms(text))}
        for text, own in keys.items()
    }
    found = _stored(connection, set().union(*digests.values()))
    return {text for text, own in digests.items() if own & found}


def is_part_of(volunteer_id: str, event_id: str) -> bool:
    """As a whole word: v04 is not part of r7-v042."""
    return bool(re.search(rf"(?<![^\W_]){re.escape(volunteer_id)}(?![^\W_])", event_id))


def _older_forms(text: str) -> set[str]:
    """Up to format 0009 the text itself was hashed, less its case and spacing.

    So the likely ways in which it was typed then are tried. A lost accent cannot be guessed.
    """
    plain = re.sub(r"^(\d+)\.0$", r"\1", " ".join(text.casefold().split()))
    if not names.has_several_words(plain) and (plain.isascii() or not plain.isalpha()):
        return {plain}
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", plain))
    spelt = {plain, unaccented, unicodedata.normalize("NFC", plain)}
    spelt |= {re.sub("['’`]", mark, form) for form in spelt for mark in ("'", "’", "")}
    forms = set(spelt)
    for words in (form.replace(",", " ").split() for form in spelt):
        for turn in range(min(len(words), 4)):
            first, last = " ".join(words[turn:]), " ".join(words[:turn])
            forms |= {f"{first} {last}".strip(), f"{first}, {last}"}
    return forms


def _stored(connection: Connection, digests: Iterable[str]) -> set[str]:
    wanted = (select(erased).where(erased.c.digest.in_(batch)) for batch in batches(digests))
    return {digest for query in wanted for digest in connection.scalars(query)}


def _salt(connection: Connection) -> bytes:
    return connection.execute(select(ledger.c.salt)).scalar_one().encode()


def _digest(salt: bytes, text: str) -> str:
    return hmac.digest(salt, text.encode(), "sha256").hex()
