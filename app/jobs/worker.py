"""The worker: DBOS queues and schedules, a heartbeat, and taking over from workers that died."""

import logging
import os
import signal
import socket
import threading
import time
import uuid
from contextlib import suppress
from datetime import datetime
from typing import Any, NoReturn

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetWorkflowID
from sqlalchemy import select

from app.bulk import staging
from app.jobs import schedule
from app.jobs.archiving import keep_archiving
from app.jobs.dispatching import Dispatching
from app.jobs.peers import Peers
from app.jobs.run import TASKS, run
from app.jobs.store import QueueFault, explained, open_store
from app.jobs.triggers import queue_due_jobs
from app.record import jobs, workers
from app.routes.editing import make_some_dates
from app.settings import Settings
from app.storage import tables
from app.storage.database import Database

_POLL_SECONDS = 0.25
_BEAT_SECONDS = 2
_STALL_SECONDS = 60  # for which a job may wait in a queue that is running nothing
_LAST_CALLS_SECONDS = 3
_MOST_FAULTS = 3  # in a row; fewer may be the edge of an outage
_ENDED = ("SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED")
_log = logging.getLogger("gleaner")


class Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._database = settings, Database(settings.database_url)
        self._id = f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:8]}"
        self._peers = Peers(self._database)
        self._handed_over: set[str] = set()
        self._stalled: dict[str, float] = {}  # since when, by job
        self._revision = -1
        self._dispatching: Dispatching | None = None

    def run(self, stop: threading.Event) -> str | None:
        """Until it is stopped, or DBOS cannot run: then it returns the cause and the remedy."""
        try:
            with explained(self._database):
                since = self._launch()
        except QueueFault as fault:
            if self._report(fault):
                return str(fault)
            return (
                f"Jobs cannot run, because {self._database} cannot be written. "
                "Check that its server is running, and that its disk has room."
            )
        _log.info("worker started", extra={"worker": self._id})
        url = self._settings.database_url
        threading.Thread(target=staging.finish_abandoned, args=(url, stop), daemon=True).start()
        threading.Thread(target=keep_archiving, args=(self._settings, stop), daemon=True).start()
        next_beat, faults, was_away, has_routes_due = 0.0, 0, True, False
        while not stop.is_set():
            try:
                if beat_due := time.monotonic() >= next_beat:
                    self._take_over()
                    self._revision = -1  # a job's end can make another due, with no new revision
                if was_away:
                    schedule.make_up(self._settings, self._database, since)
                self._relay()
                if beat_due or has_routes_due:
                    has_routes_due = make_some_dates(self._database, self._settings.timezone)
                if beat_due:  # last, so that it vouches for all of the above
                    with self._database.transaction() as connection:
                        workers.beat(connection, self._id)
                    next_beat = time.monotonic() + _BEAT_SECONDS
                    if self._dispatching:
                        self._dispatching.start(stop)
                faults, was_away = 0, False
            except Exception as error:  # an outage must not end the worker
                faults = faults + 1 if isinstance(error, QueueFault) else 0
                if faults >= _MOST_FAULTS and self._report(error):
                    return str(error)
                _log.warning("worker waiting", extra={"cause": str(error).partition("\n")[0]})
                was_away = True
                if not faults:  # no queue moves during an outage
                    self._stalled.clear()
            stop.wait(_BEAT_SECONDS if was_away else _POLL_SECONDS)
        return None

    def leave(self) -> None:
        """Lets another worker take this one's jobs at once."""
        if self._dispatching:
            self._dispatching.finish(_LAST_CALLS_SECONDS)
        with suppress(Exception), self._database.transaction() as connection:
            connection.execute(tables.workers.delete().where(tables.workers.c.id == self._id))

    def _report(self, fault: Exception) -> bool:
        """False if the main database is out too, so that the fault is not DBOS's own."""
        with suppress(Exception):
            with self._database.transaction() as connection:
                workers.fail(connection, self._id, str(fault))
            return True
        return False

    def _launch(self) -> datetime | None:
        """Returns since when the schedule has been in force."""
        settings, database = self._settings, self._database
        DBOS(
            config=DBOSConfig(
                name="gleaner",
                system_database_engine=open_store(database),
                executor_id=self._id,
                application_version="1",  # fixed, so that a new release resumes the old one's jobs
                use_listen_notify=False,
                scheduler_polling_interval_sec=2,
                serializer=DBOSPortableJSONSerializer(),  # the default is pickle
                log_level="WARNING",
            )
        )
        engine_log = logging.getLogger("dbos")
        engine_log.handlers, engine_log.propagate = [], True
        # The worker logs that itself, with a remedy in place of the traceback.
        engine_log.addFilter(lambda line: "failed to launch" not in line.getMessage())

        @DBOS.step(
            name="run", retries_allowed=True, interval_seconds=3, backoff_rate=1, max_attempts=200
        )
        def step(job_id: str) -> None:
            run(settings, database, job_id)

        @DBOS.workflow(name="job")
        def job(job_id: str) -> None:
            step(job_id)

        @DBOS.workflow(name="scheduled_retraining")
        def scheduled(when: datetime, _: Any) -> None:
            schedule.fire(database, when)

        if settings.providers:
            self._dispatching = Dispatching(settings, self._id)
        DBOS.launch()
        self._job = job
        self._queues = {
            kind: DBOS.register_queue(
                kind, global_concurrency=1, polling_interval_sec=_POLL_SECONDS
            )
            for kind in TASKS
        }
        return schedule.apply(settings, scheduled)

    def _relay(self) -> None:
        with self._database.read() as connection:
            revision = connection.execute(select(tables.ledger.c.revision)).scalar_one()
        if revision == self._revision:
            return
        queue_due_jobs(self._settings, self._database)
        with self._database.read() as connection:
            waiting = jobs.unfinished(connection)
        for row in waiting:
            if row.job_id not in self._handed_over:
                # The id makes two workers enqueue it once.
                with explained(self._database), SetWorkflowID(row.job_id):
                    self._queues[row.kind].enqueue(self._job, row.job_id)
        self._handed_over, self._revision = {row.job_id for row in waiting}, revision

    def _take_over(self) -> None:
        """Resumes the jobs of dead workers. DBOS would wait for the same worker to come back."""
        with self._database.read() as connection:
            waiting = [row.job_id for row in jobs.unfinished(connection)]
        with explained(self._database):
            pending = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        living = self._peers.living() | {self._id}
        if self._dispatching:
            self._dispatching.take_over(living)
        with explained(self._database):
            if orphaned := {flow.executor_id for flow in pending if flow.executor_id} - living:
                DBOS.recover_workflows(list(orphaned))
            flows = [flow for job_id in waiting if (flow := DBOS.get_workflow_status(job_id))]
            busy, now = {flow.queue_name for flow in pending}, time.monotonic()
            self._stalled = {
                flow.workflow_id: self._stalled.get(flow.workflow_id, now)
                for flow in flows
                if flow.status == "ENQUEUED" and flow.queue_name not in busy
            }
            if any(now - since > _STALL_SECONDS for since in self._stalled.values()):
                raise TimeoutError("its queue starts no job")
        # A store that was emptied has forgotten what it was handed.
        self._handed_over &= {flow.workflow_id for flow in flows}
        for flow in flows:
            if flow.status in _ENDED:
                with self._database.transaction() as connection:
                    cause = "It was interrupted too often. Run it again."
                    jobs.finish(connection, flow.workflow_id, error=cause)


def work(settings: Settings) -> NoReturn:
    """Runs until SIGTERM or SIGINT, or until DBOS cannot run; then ends the process."""
    stop, worker = threading.Event(), Worker(settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())

    def keep_working() -> None:
        if fault := worker.run(stop):
            _log.error(fault)
            os._exit(1)

    # In a thread, because DBOS retries for as long as its database is out, deaf to signals.
    working = threading.Thread(target=keep_working, name="worker", daemon=True)
    working.start()
    while working.is_alive() and not stop.is_set():
        working.join(_POLL_SECONDS)
    working.join(1)  # so that no heartbeat follows the leaving
    worker.leave()
    _log.info("worker stopped")
    os._exit(0)  # a training thread cannot be interrupted; its job resumes on the next worker
