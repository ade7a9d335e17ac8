"""The newest backtest's progress and report. A report has totals only, and names nobody."""

from typing import NamedTuple

from sqlalchemy import Connection, select

from app.storage.tables import backtests


class Progress(NamedTuple):
    share: float = 0.0
    report: str | None = None  # HTML, from Gleaner's own template


def keep(connection: Connection, job_id: str, share: float, report: str | None = None) -> None:
    if report is None and of(connection, job_id).report:  # another worker has finished it
        return
    connection.execute(backtests.delete())
    connection.execute(backtests.insert().values(job_id=job_id, share=share, report=report))


def of(connection: Connection, job_id: str) -> Progress:
    wanted = select(*backtests.c["share", "report"]).where(backtests.c.job_id == job_id)
    return Progress(*connection.execute(wanted).first() or ())
