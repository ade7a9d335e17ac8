"""Brings a database to this release's schema, safely when several processes start at once."""

import logging
import time
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, inspect
from sqlalchemy.exc import OperationalError

from app.errors import GleanerError
from app.storage.database import LOCK_SECONDS, Database
from app.storage.tables import metadata

_LOCK = 0x676C65616E  # "glean"
_log = logging.getLogger("gleaner")


def alembic_config(connection: Connection | None = None) -> Config:
    here = Path(__file__).parent
    # A wheel carries the folder here; a checkout has it at the top.
    folder = next(filter(Path.is_dir, (here / "migrations", here.parents[1] / "migrations")))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(database: Database) -> bool:
    """Returns whether anything changed."""
    database.create_file()
    with database.read() as connection:
        current = _is_current(database, connection)
        if not database.file:
            _check_encoding(database, connection)
    if database.file:
        _use_wal(database)
    if current:
        return False
    with database.transaction() as connection:
        if not database.file:  # Alembic takes no lock; on SQLite the transaction is one
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK})")
        if _is_current(database, connection):
            return False
        command.upgrade(alembic_config(connection), "head")
    _log.info("migrated")
    return True


def _check_encoding(database: Database, connection: Connection) -> None:
    """One that cannot hold every name is refused while it is empty, and still opened once used."""
    from app.storage.postgresql import MOVE_TO_UTF8

    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding not in ("UTF8", "SQL_ASCII"):
        fault = f"{database} is in {encoding}, which cannot hold every name. {MOVE_TO_UTF8}"
        if schema_of(database, connection) is None:
            raise GleanerError(fault)
        _log.warning(fault)


def is_set_up(database: Database) -> bool:
    if database.file and not database.file.exists():
        return False
    with database.read() as connection:
        return MigrationContext.configure(connection).get_current_revision() is not None


@cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def _is_current(database: Database, connection: Connection) -> bool:
    return schema_of(database, connection) == _revisions()[0]


def schema_of(database: Database, connection: Connection) -> str | None:
    """None for an empty database. Raises for one that this release must not touch."""
    found = MigrationContext.configure(connection).get_current_revision()
    if found is None and set(metadata.tables) & set(inspect(connection).get_table_names()):
        raise GleanerError(
            f"{database} holds another program's tables. "
            "Point GLEANER_DATABASE_URL at a database of Gleaner's own."
        )
    if found is not None and found not in _revisions():
        raise GleanerError(
            f"{database} has schema {found}, from a newer release of Gleaner, and was left "
            "untouched. Upgrade Gleaner, or restore a backup made by this release."
        )
    return found


def _use_wal(database: Database) -> None:
    """Changing the journal mode ignores the busy timeout, so the waiting is done here."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            with database.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            return
        except OperationalError as error:
            if "locked" not in str(error.orig) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
