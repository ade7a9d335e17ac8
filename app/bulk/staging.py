"""The queue of large changes: a file, a roster, a merge or an erasure.

One transaction accepts a change, as chunks. From then on it is sure to happen: any process may
store the oldest chunk, and deletes it in the same transaction, so that each is stored once.
The tables call every kind of change an import.
"""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import timedelta
from functools import partial

from sqlalchemy import bindparam, func, literal, select

from app import clock
from app.bulk import chunks
from app.errors import GleanerError, Unavailable
from app.files.storing.store import Stored
from app.garbage import no_garbage_collection
from app.record import ledger
from app.storage import audit, waiting
from app.storage.database import OUTAGES, Database, Write
from app.storage.prepared import Prepared
from app.storage.tables import import_chunks, imports
from ml.progress import Advance, unwatched

TURN_SECONDS = 0.25  # a transaction takes no further chunk after this, or once a writer waits
_TURNS_A_CHECKPOINT = 8
_ABANDONED_SECONDS = 3
_COUNTS_KEPT = timedelta(days=1)  # for an importer whose file another process finished
_FIRST = select(func.min(import_chunks.c.number)).correlate(None).scalar_subquery()
_OLDEST = Prepared(
    select(*import_chunks.c["number", "import_id"], imports.c.kind, import_chunks.c.records)
    .join(imports, imports.c.import_id == import_chunks.c.import_id)
    .where(import_chunks.c.number == _FIRST)
)
_ADD = Prepared(import_chunks.insert())
_DELETE = Prepared(import_chunks.delete().where(import_chunks.c.number == bindparam("which")))
_COUNTED = ("created", "updated", "unchanged")
_COUNT = Prepared(
    imports.update()
    .where(imports.c.import_id == bindparam("which"))
    .values({name: imports.c[name] + bindparam(f"more_{name}") for name in _COUNTED})
    .values(remaining=imports.c.remaining - 1)
    .returning(*imports.c["remaining", "actor", *_COUNTED])
)
_log = logging.getLogger("gleaner")


class _Unstorable(Exception):
    """Its argument is the id of the import."""


@contextmanager
def after_the_rest(database: Database) -> Iterator[Write]:
    """A write that begins once all that was staged is stored."""
    while True:
        with database.write() as write:
            if not ledger.is_staging(write.connection):
                yield write
                return
            write.connection.rollback()
        finish(database)


def accept(write: Write, actor: str, kind: str, packed: list[bytes], unchanged: int = 0) -> str:
    """Returns the id of the change. Whatever could refuse it must do so first."""
    import_id, connection = uuid.uuid4().hex, write.connection
    # A database that is not UTF-8 must refuse a character now, and not half way through.
    connection.execute(select(literal(chunks.characters(packed))))
    old = imports.c.accepted_at < clock.now() - _COUNTS_KEPT
    connection.execute(imports.delete().where(old, imports.c.remaining == 0))
    head = {"accepted_at": clock.now(), "actor": actor, "kind": kind, "remaining": len(packed)}
    counts = asdict(Stored(unchanged=unchanged))
    connection.execute(imports.insert().values(import_id=import_id, **head, **counts))
    numbered = enumerate(packed, write.next_number(import_chunks.c.number))
    _ADD.each(
        connection, [{"number": n, "import_id": import_id, "records": c} for n, c in numbered]
    )
    return import_id


def complete(database: Database, import_id: str, advance: Advance = unwatched) -> Stored:
    """Stores an accepted change, and returns its counts. Only its audit entry is then kept."""
    try:
        finish(database, advance, import_id)
        with database.transaction() as connection:
            this = imports.delete().where(imports.c.import_id == import_id)
            counts = connection.execute(this.returning(*imports.c[_COUNTED])).first()
    except (Unavailable, *OUTAGES) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        raise Unavailable(
            f"It was accepted, but storing it failed ({cause}). Nothing is "
            "lost: once that is mended, the server or the next import stores the rest."
        ) from error
    if counts is None:
        raise GleanerError(
            "A fault stopped this part of the way; the log has the details. If it was a file, "
            "import the same file again once that is mended: it adds only what is missing."
        )
    return Stored(*counts)


def finish(database: Database, advance: Advance = unwatched, import_id: str | None = None) -> None:
    """Stores what is staged, oldest first: all of it, or up to the end of one import."""
    left = select(imports.c.import_id).where(imports.c.remaining > 0).limit(1)
    left = left.where(imports.c.import_id == import_id) if import_id else left
    turns, erasure = 0, select(imports.c.kind).where(imports.c.kind == "erasure")
    # One thread at a time, or those that wait would use up the connections.
    with database.finishing, database.engine.connect() as between:
        is_erasing = between.scalar(erasure.where(imports.c.remaining > 0).limit(1))
        while between.scalar(left):
            try:
                rows = _take_turn(database, import_id)
            except _Unstorable as fault:
                rows = 0
                _give_up(database, fault.args[0])
            advance(rows)
            turns += 1
            if database.file and turns % _TURNS_A_CHECKPOINT == 0:
                # Otherwise the copying would fall to whichever request next commits.
                between.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
            waiting.give_way(partial(database.is_awaited, between))
    if is_erasing:
        database.empty_log()


def finish_merges(database: Database) -> None:
    """And erasures. Until then, a merged person's older rescues have no driver's id."""
    begun = imports.c.kind.in_(chunks.OF_THE_PAST), imports.c.remaining > 0
    with database.read() as connection:
        import_id = connection.scalar(select(imports.c.import_id).where(*begun))
    if import_id:
        finish(database, import_id=import_id)


def finish_abandoned(url: str, stop: threading.Event) -> None:
    """The worker's watch for imports that have stopped moving, as when a command was killed."""
    database, seen = Database(url), None
    while not stop.wait(_ABANDONED_SECONDS):
        try:
            with database.read() as connection:
                before, seen = seen, _OLDEST.first(connection)
            if seen and seen == before:
                finish(database)
                _log.info("finished an interrupted change")
        except Exception as error:  # an outage must not end the watch
            cause = str(error).partition("\n")[0]
            _log.warning("import waiting", extra={"cause": cause})
    database.close()


def _take_turn(database: Database, only: str | None) -> int:
    """Stores chunks until the time is up or another writer waits. Returns the rows of `only`."""
    rows, changed = 0, False
    with no_garbage_collection(), database.write() as write:  # a collection outlasts a turn
        connection, deadline = write.connection, time.monotonic() + TURN_SECONDS
        while oldest := _OLDEST.first(connection):
            number, import_id, kind, chunk = oldest
            try:
                stored, size = chunks.store(write, kind, chunk)
            except (Unavailable, *OUTAGES):
                raise
            except Exception as error:
                _log.exception("a chunk cannot be stored", extra={"kind": kind})
                if kind in chunks.OF_THE_PAST:  # it could never be asked for again, so it stays
                    raise Unavailable(
                        f"A fault has stopped the {kind} part of the way; the log has the "
                        "details. Gleaner keeps trying, and other large changes wait for it."
                    ) from error
                raise _Unstorable(import_id) from error
            _DELETE.first(connection, which=number)
            more = {f"more_{name}": count for name, count in asdict(stored).items()}
            remaining, actor, *counts = _COUNT.first(connection, which=import_id, **more)
            total = Stored(*counts)
            if not remaining and total.changed:
                audit.note(write, actor, f"import {kind}", **asdict(total))
            changed |= stored.changed or kind in chunks.OF_THE_PAST
            rows += size * (only in (None, import_id))
            if time.monotonic() > deadline or database.is_awaited(connection):
                break
        if not changed:
            return_revision(write)
    return rows


def _give_up(database: Database, import_id: str) -> None:
    """Trying again would fail again, and hold up every later file."""
    with database.write() as write:
        connection = write.connection
        connection.execute(import_chunks.delete().where(import_chunks.c.import_id == import_id))
        this = imports.delete().where(imports.c.import_id == import_id)
        if row := connection.execute(this.returning(imports)).first():
            counts = {name: getattr(row, name) for name in _COUNTED}
            audit.note(write, row.actor, f"import {row.kind}, stopped by a fault", **counts)


def return_revision(write: Write) -> None:
    """Gives back the revision that this write took, so that a repeated file changes nothing."""
    write.set_ledger(revision=write.revision - 1)
