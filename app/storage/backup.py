"""Backups. A backup is a SQLite database, whichever kind it came from."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from alembic import command
from sqlalchemy import JSON, Connection, MetaData, func, select

from app.errors import GleanerError
from app.storage import audit, tables
from app.storage.database import Database, Write
from app.storage.migrate import alembic_config, migrate, schema_of

_NOT_COPIED = ("alembic_version", "archive", "sessions", "workers")
_DATA = (
    tables.volunteers,
    tables.places,
    tables.rescues,
    tables.routes,
    tables.weather,
    tables.models,
    tables.import_chunks,
)
_BULKY = ("models", "plans", "backtests")  # one row can be megabytes


def back_up(database: Database, path: Path) -> None:
    """From one snapshot, so the service can keep running. The source is not migrated."""
    if path.exists():
        raise GleanerError(f"{path} already exists. Give another name, or move it away.")
    if not path.parent.is_dir():
        raise GleanerError(f"There is no folder {path.parent}. Make it, or give another name.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".gleaner-") as folder:
        copy = Database(Path(folder) / "copy.db")
        copy.create_file()
        with database.read() as source, copy.transaction() as target:
            if (schema := schema_of(database, source)) is None:
                raise GleanerError(f"{database} is empty. Check GLEANER_DATABASE_URL.")
            command.upgrade(alembic_config(target), schema)
            _copy(source, target)
        copy.close()
        (Path(folder) / "copy.db").replace(path)  # so that it appears whole, or not at all


def restore(path: Path, database: Database) -> None:
    """Into a database with no data. The backup is migrated in a copy, and never changed."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(path, Path(folder) / "copy.db")
        _check(Path(folder) / "copy.db", path)
        copy = Database(Path(folder) / "copy.db")
        try:
            migrate(copy)
        except GleanerError as error:
            raise GleanerError(str(error).replace(str(copy), str(path))) from None
        migrate(database)
        with copy.read() as source, database.write() as write:
            target = write.connection
            if any(target.scalar(select(func.count()).select_from(table)) for table in _DATA):
                raise GleanerError(
                    f"{database} already holds data, and was left as it is. "
                    "Point GLEANER_DATABASE_URL at a new or empty database."
                )
            _copy(source, target)
            # These may have gone out since the backup was made, or be out of date.
            waiting = tables.messages.c.status.in_(("pending", "sending"))
            fate = {"status": "unknown", "fault": "It was waiting when the backup was made."}
            target.execute(tables.messages.update().where(waiting).values(fate))
            # The new revision is above both ledgers', so a running process reloads everything.
            revision = (
                write.revision + target.execute(select(tables.ledger.c.revision)).scalar_one()
            )
            restored = Write(target, revision)
            restored.set_ledger(revision=revision, restored_revision=revision)
            audit.note(restored, audit.COMMAND_LINE, "restore")
        copy.close()


def _check(copy: Path, original: Path) -> None:
    if Path(f"{original}-wal").exists() and Path(f"{original}-wal").stat().st_size:
        raise GleanerError(
            f"{original} is a live database, with writes in its -wal file. Make a backup of it "
            "with `gleaner backup`, and restore that."
        )
    try:
        with closing(sqlite3.connect(copy)) as connection:
            sound = connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
            connection.execute("SELECT version_num FROM alembic_version")
    except sqlite3.DatabaseError:
        sound = False
    if not sound:
        raise GleanerError(f"{original} is damaged, or is not a Gleaner backup. Use another.")


def _reflected(connection: Connection) -> MetaData:
    """As stored, not as this release declares it, so that an older schema can be backed up."""
    found = MetaData()
    found.reflect(connection)
    for table in found.tables.values():
        for column in table.c:
            if isinstance(column.type, JSON):
                column.type.none_as_null = True
    return found


def _copy(source: Connection, target: Connection) -> None:
    theirs, ours = _reflected(source).tables, _reflected(target).sorted_tables
    copied = [table for table in ours if table.name in theirs and table.name not in _NOT_COPIED]
    for table in reversed(copied):
        target.execute(table.delete())
    for table in copied:
        size = 1 if table.name in _BULKY else 500
        # yield_per uses a cursor on the server; without one, psycopg fetches the whole table.
        rows = source.execute(select(theirs[table.name]).execution_options(yield_per=size))
        for batch in rows.mappings().partitions(size):
            target.execute(table.insert(), [dict(row) for row in batch])
