"""API keys. Only a hash is stored; a key has 256 random bits, so a fast hash is enough."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, select

from app import clock
from app.errors import NotFound
from app.settings import Settings
from app.storage import audit
from app.storage.database import Database, Write
from app.storage.tables import api_keys

Role = Literal["admin", "dispatcher", "viewer"]
MOST_DAYS = 3_650
_FROM_SETTINGS = "settings"
_IN_FORCE = select(api_keys.c.id, api_keys.c.name, api_keys.c.role, api_keys.c.digest).where(
    api_keys.c.revoked_at.is_(None),
    api_keys.c.expires_at.is_(None) | (api_keys.c.expires_at > bindparam("now")),
)
_BY_DIGEST = _IN_FORCE.where(api_keys.c.digest == bindparam("wanted"))


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    role: str
    digest: str = field(default="", repr=False)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.id})"

    def may_act_as(self, *roles: Role) -> bool:
        return self.role in ("admin", *roles)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(
    write: Write, actor: str, name: str, role: Role, days: int | None = None
) -> tuple[str, str]:
    """The new key's id, and the key, which cannot be shown again."""
    key_id, key = secrets.token_hex(4), "glk_" + secrets.token_urlsafe(32)
    write.connection.execute(
        api_keys.insert().values(
            id=key_id,
            name=name,
            role=role,
            digest=digest(key),
            created_at=clock.now(),
            expires_at=clock.now() + timedelta(days) if days else None,
        )
    )
    audit.note(write, actor, "create key", key=key_id, role=role)
    return key_id, key


def first_admin_key(settings: Settings, database: Database) -> str | None:
    """Makes an admin key if there has never been one."""
    if settings.admin_key:
        return None
    with database.write() as write:
        if write.connection.scalar(select(api_keys.c.id).where(api_keys.c.role == "admin")):
            return None
        return create(write, "first start", "first admin", "admin")[1]


def revoke(write: Write, actor: str, key_id: str) -> None:
    this = (api_keys.c.id == key_id) & api_keys.c.revoked_at.is_(None)
    revoked = write.connection.execute(api_keys.update().where(this).values(revoked_at=clock.now()))
    if not revoked.rowcount:
        raise NotFound("No key in force has that id. `gleaner keys list` shows the ids.")
    audit.note(write, actor, "revoke key", key=key_id)


class Key(NamedTuple):
    id: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None
    expires_at: datetime | None = None

    @property
    def status(self) -> str:
        has_expired = self.expires_at is not None and self.expires_at <= clock.now()
        return "revoked" if self.revoked_at else "expired" if has_expired else "in force"


def listed(connection: Connection) -> list[Key]:
    oldest_first = select(*api_keys.c[Key._fields]).order_by(api_keys.c.created_at)
    return [Key(*row) for row in connection.execute(oldest_first)]


def from_settings(settings: Settings) -> Caller | None:
    if settings.admin_key is None:
        return None
    hashed = digest(settings.admin_key.get_secret_value().strip())
    return Caller(_FROM_SETTINGS, "GLEANER_ADMIN_KEY", "admin", hashed)


def configured(settings: Settings, key: str) -> Caller | None:
    """The holder of GLEANER_ADMIN_KEY, if that is the key. It needs no database."""
    admin = from_settings(settings)
    return (
        admin
        if admin and hmac.compare_digest(digest(key.strip()), admin.digest) and key.strip()
        else None
    )


def identify(settings: Settings, database: Database, key: str) -> Caller | None:
    if not (key := key.strip()):
        return None
    if caller := configured(settings, key):
        return caller
    # Looked up every time, so that a revocation holds at once on every replica.
    with database.engine.connect() as connection:
        row = connection.execute(_BY_DIGEST, {"wanted": digest(key), "now": clock.now()}).first()
    return Caller(*row) if row else None


def by_id(settings: Settings, connection: Connection, key_id: str) -> Caller | None:
    if key_id == _FROM_SETTINGS:
        return from_settings(settings)
    row = connection.execute(_IN_FORCE.where(api_keys.c.id == key_id), {"now": clock.now()}).first()
    return Caller(*row) if row else None
