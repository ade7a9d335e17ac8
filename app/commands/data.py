"""Commands that act on the database."""

from app.commands.opening import opened
from app.errors import GleanerError
from app.settings import load_settings
from app.storage import migrate as migrations
from app.storage.database import Database


def train() -> None:
    """Train now, and wait."""
    from app.learning.retrain import retrain
    from ml.claims.fitting import TrainingError

    try:
        result = retrain(*opened(create=False), job_id=None)
    except TrainingError as error:
        raise GleanerError(str(error)) from None
    if result["model_version"] is None:
        raise GleanerError(result["message"])
    print(result["message"])


def migrate() -> None:
    """Create the database, or bring it up to this release."""
    database = Database(load_settings().database_url)
    changed = migrations.migrate(database)
    print(f"{database} {'is now' if changed else 'was already'} up to date.")
