"""Commands that act on the database."""

from pathlib import Path
from typing import Annotated

import typer

from app import clock
from app.commands.opening import opened_whole
from app.errors import GleanerError
from app.settings import load_settings
from app.storage import backup as backups
from app.storage import migrate as migrations
from app.storage.database import Database


def train() -> None:
    """Train now, and wait."""
    from app.learning.retrain import retrain
    from ml.claims.fitting import TrainingError

    try:
        result = retrain(*opened_whole(create=False), job_id=None)
    except TrainingError as error:
        raise GleanerError(str(error)) from None
    if result["model_version"] is None:
        raise GleanerError(str(result["message"]))
    print(result["message"])


def migrate() -> None:
    """Create the database, or bring it up to this release."""
    database = Database(load_settings().database_url)
    changed = migrations.migrate(database)
    print(f"{database} {'is now' if changed else 'was already'} up to date.")


def backup(
    file: Annotated[
        Path | None, typer.Argument(help="Default: a name with the time in it.")
    ] = None,
) -> None:
    """Copy the whole database, models and key hashes included, to one file. Safe while serving."""
    database = Database(load_settings().database_url)
    if not migrations.is_set_up(database):
        raise GleanerError(f"There is no database at {database}. Check GLEANER_DATABASE_URL.")
    file = file or Path(f"gleaner-backup-{clock.now():%Y%m%dT%H%M%SZ}.db")
    backups.back_up(database, file)
    print(f"Wrote {file}. It holds volunteers' names and homes, so keep it safe.")


def restore(file: Path) -> None:
    """Load a backup into the database that GLEANER_DATABASE_URL names, which must hold no data."""
    database = Database(load_settings().database_url)
    backups.restore(file, database)
    print(f"Restored {file} into {database}. The keys in force are now the backup's.")
    if load_settings().providers:
        print("Nothing is sent about its rescues until you press Resume sending, on Today.")
