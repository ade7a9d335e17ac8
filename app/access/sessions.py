"""Dashboard sessions. They live in the database, so any replica knows them and logout is final."""

import hmac
import secrets
from datetime import timedelta

from sqlalchemy import select

from app import clock
from app.access import keys
from app.access.keys import Caller
from app.settings import Settings
from app.storage.database import Database, Write
from app.storage.tables import sessions

LIFETIME = timedelta(hours=12)


def _signed(token: str, message: str) -> str:
    return hmac.new(token.encode(errors="replace"), message.encode(), "sha256").hexdigest()


def csrf_token(token: str) -> str:
    return _signed(token, "csrf")


def begin(write: Write, caller: Caller, link: bool = False) -> str:
    token = secrets.token_urlsafe(32)
    write.connection.execute(sessions.delete().where(sessions.c.expires_at < clock.now()))
    write.connection.execute(
        sessions.insert().values(
            digest=keys.digest(token),
            key_id=caller.id,
            seal=_signed(token, caller.digest),
            link=link,
            expires_at=clock.now() + LIFETIME,
        )
    )
    return token


def resume(settings: Settings, database: Database, token: str, link: bool = False) -> Caller | None:
    this = (sessions.c.digest == keys.digest(token)) & (sessions.c.expires_at > clock.now())
    with database.read() as connection:
        row = connection.execute(select(sessions).where(this)).first()
        if row is None or (link and not row.link):
            return None
        caller = keys.by_id(settings, connection, row.key_id)
    return caller if caller and row.seal == _signed(token, caller.digest) else None


def end(database: Database, token: str) -> None:
    with database.transaction() as connection:
        connection.execute(sessions.delete().where(sessions.c.digest == keys.digest(token)))
