"""Recognises the ids and names of erased people, without keeping them."""

import hmac
import re
from collections.abc import Iterable

from sqlalchemy import Connection, select

from app.storage.database import Write, batches
from app.storage.tables import erased, ledger


def among(connection: Connection, names: Iterable[str]) -> set[str]:
    """Those of `names` that belonged to someone who was erased."""
    if not (names := list(names)) or connection.scalar(select(erased).limit(1)) is None:
        return set()
    digests = _digests(connection, names)
    found = _stored(connection, digests.values())
    return {name for name, digest in digests.items() if digest in found}


def remember(write: Write, names: Iterable[str]) -> None:
    digests = set(_digests(write.connection, names).values())
    if new := sorted(digests - _stored(write.connection, digests)):
        write.connection.execute(erased.insert(), [{"digest": digest} for digest in new])


def is_part_of(volunteer_id: str, event_id: str) -> bool:
    """As a whole word: v04 is not part of r7-v042."""
    return bool(re.search(rf"(?<![^\W_]){re.escape(volunteer_id)}(?![^\W_])", event_id))


def _stored(connection: Connection, digests: Iterable[str]) -> set[str]:
    wanted = (select(erased).where(erased.c.digest.in_(batch)) for batch in batches(digests))
    return {digest for query in wanted for digest in connection.scalars(query)}


def _digests(connection: Connection, names: Iterable[str]) -> dict[str, str]:
    """Case and spacing are ignored, as they are when a log's names are matched to the roster."""
    salt = connection.execute(select(ledger.c.salt)).scalar_one().encode()
    plain = {name: " ".join(name.casefold().split()) for name in names}
    # pandas writes whole numbers as 7.0 in a column with gaps.
    plain = {name: re.sub(r"^(\d+)\.0$", r"\1", words) for name, words in plain.items()}
    return {
        name: hmac.digest(salt, words.encode(), "sha256").hex() for name, words in plain.items()
    }
