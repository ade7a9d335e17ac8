"""After a restore, nothing is sent about a rescue until someone has looked at it.

Since the backup was made it may have been claimed, or the same people asked.
"""

from sqlalchemy import ColumnElement, Connection, select

from app import clock
from app.record import appending, ledger
from app.record.ledger import Ledger
from app.storage import audit
from app.storage.database import Write
from app.storage.tables import rescues


def is_held(stored: Ledger) -> ColumnElement[bool]:
    """Any write to a rescue ends its hold."""
    return rescues.c.revision < (stored.restored_revision or -1)


def held(connection: Connection) -> list[int]:
    ahead = select(rescues.c.number).where(rescues.c.dispatch_until > clock.now())
    return list(connection.scalars(ahead.where(is_held(ledger.read(connection)))))


def resume(write: Write, actor: str) -> None:
    if numbers := held(write.connection):
        appending.refold(write, numbers)
        audit.note(write, actor, "resume sending", rescues=len(numbers))
