"""Where DBOS keeps its queues, and what to tell an operator when it cannot.

That store holds nothing that the `jobs` table lacks: a new one is filled again from there.
"""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, create_engine, event

from app.errors import GleanerError
from app.storage.database import Database, postgresql_engine
from app.storage.urls import file_url

_BUSY_SECONDS = 30


class QueueFault(GleanerError):
    """DBOS cannot run."""


def open_store(database: Database) -> Engine:
    if not database.file:
        # DBOS builds its indexes concurrently, which waits for any long read, such as a backup.
        return postgresql_engine(database.url, autocommit=False, lock_seconds=0)
    # SQLite has one writer at a time, so DBOS's polling gets a file of its own.
    file = Path(f"{database.file}.jobs")
    if _is_damaged(file):
        for suffix in ("-journal", "-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{file}{suffix}").replace(f"{file}.damaged{suffix}")
        logging.getLogger("gleaner").warning(
            f"{file} was damaged, and is now {file}.damaged, which you may delete. "
            "A new one is in use, and no job was lost."
        )
    options = {"timeout": _BUSY_SECONDS, "isolation_level": "IMMEDIATE"}  # as DBOS would set them
    engine = create_engine(file_url(file), connect_args=options)
    event.listen(engine, "connect", lambda made, _: made.execute("PRAGMA foreign_keys=ON"))
    return engine


def _is_damaged(file: Path) -> bool:
    try:
        with closing(sqlite3.connect(file, timeout=_BUSY_SECONDS)) as connection:
            return connection.execute("PRAGMA quick_check").fetchone() != ("ok",)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return True
        raise


@contextmanager
def explained(database: Database) -> Iterator[None]:
    """Wraps calls to DBOS, whose errors would otherwise read as the main database's."""
    try:
        yield
    except Exception as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        if database.file:
            store = f"the file {database.file}.jobs"
            remedy = (
                "Check that Gleaner may write to it. If it is damaged, delete it: no job is lost"
            )
        else:
            store = f"the schema dbos of {database}"
            remedy = (
                "Gleaner's role must own that schema, or be allowed to make it: "
                "GRANT CREATE ON DATABASE name TO role. If it is damaged, drop it: no job is lost"
            )
        raise QueueFault(
            f"Jobs cannot run, because {store} is unusable ({cause}). {remedy}."
        ) from error
