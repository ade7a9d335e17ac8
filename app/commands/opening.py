"""The settings and the database, for a command."""

import sys

from app.errors import GleanerError
from app.settings import Settings, load_settings
from app.storage.database import Database
from app.storage.migrate import migrate


def opened(create: bool = True) -> tuple[Settings, Database]:
    settings = load_settings()
    database = Database(settings.database_url)
    if not create and database.file and not database.file.exists():
        raise GleanerError(
            f"There is no database at {database}. Import a file first, or set GLEANER_DATABASE_URL."
        )
    migrate(database)
    return settings, database


def opened_whole(create: bool = True) -> tuple[Settings, Database]:
    """For a command that reads the record: it first finishes any import that is part-way."""
    from app.bulk import staging
    from app.record import ledger

    settings, database = opened(create)
    with database.read() as connection:
        pending = ledger.is_staging(connection)
    if pending:
        print("Storing the rest of an earlier change first.", file=sys.stderr)
        staging.finish(database)
    return settings, database
