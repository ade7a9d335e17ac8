"""A migrated SQLite database, made once and copied: migrating takes longer than these tests."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import event

from app.storage.database import Database
from app.storage.migrate import migrate


@cache
def _migrated():
    with TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/template.db")
        migrate(database)
        database.close()
        return Path(folder, "template.db").read_bytes()


def migrated_copy(path):
    path.write_bytes(_migrated())
    database = Database(f"sqlite:///{path}")
    event.listen(database.engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous=OFF"))
    return database
