"""The backtest job: replays the stored rescues, and keeps the newest report."""

import time

from app.errors import GleanerError
from app.record import backtests, jobs, volunteers
from app.record.volunteers import Volunteer
from app.reports import backtest as report
from app.reports.findings import Findings
from app.reports.logs import first_known, split_by_time
from app.settings import Settings
from app.state.state import rebuild
from app.storage.database import Database
from ml.records import UNCLAIMED, Outcome
from ml.replay.backtest import backtest
from ml.replay.log import Log
from ml.roster import Roster


def run_backtest(settings: Settings, database: Database, job_id: str) -> None:
    try:
        log = stored_log(settings, database)
    except GleanerError as error:
        if error.status != GleanerError.status:  # an outage, which the worker retries
            raise
        with database.transaction() as connection:
            jobs.finish(connection, job_id, error=str(error))
        return
    done, shown = 0, 0.0

    def advance() -> None:
        nonlocal done, shown
        done += 1
        if time.monotonic() - shown > 1:
            shown = time.monotonic()
            with database.transaction() as connection:
                backtests.keep(connection, job_id, done / len(log.stream))

    findings = Findings(backtest(log, settings.max_per_day, advance))
    html = report.body(findings)
    with database.transaction() as connection:
        if jobs.finish(connection, job_id, {"message": f"{findings.headline} {findings.verdict}"}):
            backtests.keep(connection, job_id, 1.0, html)


def stored_log(settings: Settings, database: Database) -> Log:
    outcomes = sorted(rebuild(settings, database).outcomes, key=lambda o: (o.rescue.at, o.key))
    with database.read() as connection:
        people = list(volunteers.changed_since(connection, -1))
    return Log(_roster(people, outcomes), *split_by_time(outcomes))


def _roster(people: list[Volunteer], outcomes: list[Outcome]) -> Roster:
    """Someone known only from the log joins after their first claim.

    Where such people made most of the claims, the log is the roster. Then those who were never
    made active count too: picking only among today's drivers would use the future.
    """
    first = first_known(outcomes)
    from_log = {
        v.number
        for v in people
        if v.number in first and v.name is None and v.lat is None and v.registered_at is None
    }
    claimers = [outcome.claimer for outcome in outcomes if outcome.claimer != UNCLAIMED]
    log_is_roster = 2 * sum(claimer in from_log for claimer in claimers) > len(claimers)
    roster = Roster()
    for v in people:
        since = v.registered_at or v.first_seen_at
        joined = since.timestamp() if since else None
        if v.number in from_log:
            joined = first[v.number]
        reachable = (v.active or (v.stranger and log_is_roster)) and not v.stopped
        home = (v.lat, v.lon) if v.lat or v.lon else (None, None)
        roster.put(v.number, *home, joined, reachable)
    return roster
