"""Erasing a volunteer. Their number stays, so every total is as it was."""

import logging
import re

from sqlalchemy import Text, cast, or_, select

from app.access import audit
from app.storage.database import Database, Write
from app.storage.tables import feedback, recommendations
from app.volunteers import roster

_LISTS = ("picks", "runners_up", "phone")


def erase(database: Database, actor: str, volunteer_id: str) -> None:
    with database.write() as write:
        number = roster.require(write.connection, volunteer_id).number
        roster.change(write, number, **_ERASED)
        _forget_reasons(write, number)
        _forget_event_ids(write, volunteer_id)
        audit.note(write, actor, "erase volunteer", volunteer=number)
    if database.file:  # the write-ahead log still holds the old pages
        with database.engine.connect() as connection:
            # It waits for readers, and then reports "busy" in its result instead of raising.
            if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
                logging.getLogger("gleaner").warning(
                    "a long read kept erased pages in the -wal file until its next checkpoint"
                )


_ERASED = {
    name: value for name, value in roster.BLANK.items() if name not in ("number", "revision")
} | {"active": False, "former": True}


def _forget_reasons(write: Write, number: int) -> None:
    """Three of "1.2 km away" would give a home away."""
    columns = [recommendations.c[name] for name in _LISTS]
    named = or_(*(cast(column, Text).contains(f'"volunteer":{number},') for column in columns))
    key = recommendations.c.recommendation_id
    for which, *lists in write.connection.execute(select(key, *columns).where(named)).all():
        cleaned = {
            name: [
                pick | {"reasons": []} if pick["volunteer"] == number else pick for pick in picks
            ]
            for name, picks in zip(_LISTS, lists, strict=True)
        }
        write.connection.execute(recommendations.update().where(key == which).values(**cleaned))


def _forget_event_ids(write: Write, volunteer_id: str) -> None:
    """Callers build ids such as r7-v042-muted. The hash that catches retries is kept."""
    token = re.compile(rf"(?<![^\W_]){re.escape(volunteer_id)}(?![^\W_])")
    alike = feedback.c.event_id.contains(volunteer_id, autoescape=True)
    for row in write.connection.execute(select(feedback).where(alike)).all():
        if token.search(row.event_id):
            this = feedback.c.revision == row.revision
            write.connection.execute(feedback.update().where(this).values(event_id=None))
