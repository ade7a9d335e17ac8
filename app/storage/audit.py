"""The trail of admin actions. It names volunteers by number only, so erasure need not touch it."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, select

from app import clock
from app.storage.database import Write
from app.storage.tables import audit

COMMAND_LINE = "command line"


@dataclass(frozen=True)
class AuditEntry:
    at: datetime
    actor: str
    action: str
    detail: dict[str, str | int | float | None]


def note(write: Write, actor: str, action: str, **detail: object) -> None:
    entry = {"at": clock.now(), "actor": actor, "action": action, "detail": detail}
    write.connection.execute(audit.insert().values(id=write.next_number(audit.c.id, 1), **entry))


def newest(connection: Connection, limit: int, offset: int = 0) -> list[AuditEntry]:
    page = select(audit).order_by(audit.c.id.desc()).limit(limit).offset(offset)
    return [
        AuditEntry(row.at, row.actor, row.action, row.detail) for row in connection.execute(page)
    ]
