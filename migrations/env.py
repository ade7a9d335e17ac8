"""Runs on the connection that `gleaner migrate` passes, or else on GLEANER_DATABASE_URL."""

from alembic import context
from sqlalchemy import Connection

from app.settings import load_settings
from app.storage.database import Database
from app.storage.tables import metadata


def _run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()


if (given := context.config.attributes.get("connection")) is not None:
    _run(given)
else:
    with Database(load_settings().database_url).transaction() as own:
        _run(own)
