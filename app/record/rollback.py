"""A person's choice of an older model. It is read from the audit trail, which every release and
every backup has kept, so there is no second copy to fall out of step."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, func, select

from app.storage.tables import audit, events, ledger, models

ACTIVATED, LIFTED = "activate model", "lift rollback"  # actions in the trail


@dataclass(frozen=True)
class Rollback:
    version: int
    at: datetime
    actor: str


def in_force(connection: Connection) -> Rollback | None:
    choices = select(audit).where(audit.c.action.in_((ACTIVATED, LIFTED)))
    last = connection.execute(choices.order_by(audit.c.id.desc()).limit(1)).first()
    if last is None or last.action == LIFTED:
        return None
    version = last.detail["version"]
    if version != connection.scalar(select(ledger.c.model_version)):
        return None  # a retraining has won since
    passed_over = select(models.c.version).where(
        models.c.version > version, models.c.promoted | (models.c.created_at <= last.at)
    )
    if connection.scalar(passed_over.limit(1)) is None:
        return None  # the newest was chosen
    return Rollback(version, last.at, last.actor)


def rescues_since(connection: Connection, rollback: Rollback) -> set[int]:
    """The numbers of the rescues that Gleaner first heard of after it."""
    first_heard = func.min(events.c.received_at)
    later = select(events.c.rescue).group_by(events.c.rescue).having(first_heard > rollback.at)
    return set(connection.scalars(later))
