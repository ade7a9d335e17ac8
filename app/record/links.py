"""Volunteers' links. Each opens one person's part in one rescue. Only its hash is stored."""

import base64
import hashlib
import hmac
import secrets
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, select

from app import clock
from app.record.standing import Details
from app.record.volunteers import Volunteer
from app.storage.database import Write, batches
from app.storage.tables import links

_AFTER_THE_PICKUP = timedelta(days=3)  # for its driver to give a weight
_KEPT = timedelta(days=90)  # until then even an expired link can be used to stop messages
_SHOWN = secrets.token_bytes(32)


class Link(NamedTuple):
    rescue: int
    volunteer: int
    created_at: datetime

    def has_expired(self, details: Details) -> bool:
        return clock.now() > details.ends_at + _AFTER_THE_PICKUP


def _token(random: bytes) -> str:
    """128 bits, in letters and digits, which no phone takes for the end of a link."""
    return base64.b32encode(random[:16]).decode().rstrip("=").lower()


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def make(write: Write, rescue: int, volunteer: int) -> str:
    token = _token(secrets.token_bytes(16))
    keep(write.connection, {token: (rescue, volunteer)})
    return token


def to_show(rescue: int, person: Volunteer, salt: str) -> str:
    """The same while this process lives, so that a page that refreshes makes no more of them."""
    whose = f"{salt} {rescue} {person.number} {person.email} {person.phone}"
    return _token(hmac.digest(_SHOWN, whose.encode(), "sha256"))


def unknown(connection: Connection, tokens: Collection[str]) -> list[str]:
    digests = {_digest(token): token for token in tokens}
    for batch in batches(list(digests)):
        for found in connection.scalars(select(links.c.digest).where(links.c.digest.in_(batch))):
            del digests[found]
    return list(digests.values())


def keep(connection: Connection, tokens: Mapping[str, tuple[int, int]]) -> None:
    """Each comes with its rescue and its volunteer."""
    connection.execute(links.delete().where(links.c.created_at < clock.now() - _KEPT))
    for token in unknown(connection, tokens):
        row = Link(*tokens[token], clock.now())._asdict()
        connection.execute(links.insert().values(digest=_digest(token), willing=False, **row))


def find(connection: Connection, token: str) -> Link | None:
    wanted = select(*links.c[Link._fields]).where(links.c.digest == _digest(token))
    row = connection.execute(wanted.where(links.c.created_at >= clock.now() - _KEPT)).first()
    return None if row is None else Link(*row)


def revoke(write: Write, volunteers: Collection[int]) -> None:
    for batch in batches(volunteers):
        write.connection.execute(links.delete().where(links.c.volunteer.in_(batch)))


def note_willing(write: Write, rescue: int, volunteer: int) -> None:
    theirs = links.update().where(links.c.rescue == rescue, links.c.volunteer == volunteer)
    write.connection.execute(theirs.values(willing=True))


def willing(connection: Connection, rescues: Collection[int]) -> dict[int, set[int]]:
    """By rescue, those whose yes came too late."""
    found: dict[int, set[int]] = {rescue: set() for rescue in rescues}
    for batch in batches(rescues):
        wanted = select(*links.c["rescue", "volunteer"]).where(links.c.rescue.in_(batch))
        for rescue, volunteer in connection.execute(wanted.where(links.c.willing)):
            found[rescue].add(volunteer)
    return found
