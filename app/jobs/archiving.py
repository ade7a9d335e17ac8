"""Archives each block of rescues once it has filled, as after a large import."""

import logging
import threading

from app.record import ledger
from app.settings import Settings
from app.state import archive
from app.storage.database import Database

_POLL_SECONDS = 3
_log = logging.getLogger("gleaner")


def keep_archiving(settings: Settings, stop: threading.Event) -> None:
    """This moves the horizon too, which lets every server drop the older rescues from memory."""
    database = Database(settings.database_url)
    while not stop.wait(_POLL_SECONDS):
        try:
            with database.read() as connection:
                is_staging = ledger.is_staging(connection)
            if not is_staging:
                archive.refresh(settings, database, if_missing=True)
        except Exception as error:  # an outage must not end the watch
            _log.warning("archiving waits", extra={"cause": str(error).partition("\n")[0]})
    database.close()
