"""Runs one job to its end. Running it again after a crash is safe: it commits once."""

import logging
from collections.abc import Callable

from app.errors import GleanerError, Unavailable
from app.learning.replan import replan
from app.learning.retrain import retrain
from app.record import jobs
from app.settings import Settings
from app.storage.database import OUTAGES, Database
from ml.claims.fitting import TrainingError

_log = logging.getLogger("gleaner")


def _backtest(settings: Settings, database: Database, job_id: str) -> None:
    from app.reports.stored import run_backtest  # matplotlib is slow to load, and seldom needed

    run_backtest(settings, database, job_id)


TASKS: dict[str, Callable[[Settings, Database, str], object]] = {
    "retrain": retrain,
    "plan": replan,
    "backtest": _backtest,
}


def run(settings: Settings, database: Database, job_id: str) -> None:
    """A database outage escapes, to be retried; any other error fails the job."""
    with database.transaction() as connection:
        if not jobs.start(connection, job_id):
            return
        kind = jobs.require(connection, job_id).kind
    _log.info("job started", extra={"job_id": job_id, "kind": kind})
    try:
        TASKS[kind](settings, database, job_id)
    except (*OUTAGES, Unavailable):
        raise
    except Exception as error:
        _log.exception("job failed", extra={"job_id": job_id})
        unexpected = f"{type(error).__name__}. The worker's log has the details."
        with database.transaction() as connection:
            cause = str(error) if isinstance(error, TrainingError | GleanerError) else unexpected
            jobs.finish(connection, job_id, error=cause)
    else:
        _log.info("job finished", extra={"job_id": job_id})
