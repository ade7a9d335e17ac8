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
from typing import Any

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetWorkflowID
from sqlalchemy import select

from app import clock
from app.files import staging
from app.jobs.run import TASKS, run
from app.jobs.triggers import queue_due_jobs
from app.record import jobs
from app.settings import Settings
from app.storage.database import Database
from app.storage.tables import ledger, workers

_POLL_SECONDS = 0.25
_BEAT_SECONDS = 2
_DEAD_SECONDS = 12  # of silence
_SCHEDULE = "retrain"
_ENDED = ("SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED")
_log = logging.getLogger("gleaner")


class Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._database = settings, Database(settings.database_url)
        self._id = f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:8]}"
        self._handed_over: set[str] = set()
        self._peers: dict[str, tuple[datetime, float]] = {}  # last beat, and when it was first read
        self._revision = -1

    def run(self, stop: threading.Event) -> None:
        self._beat()
        self._launch()
        _log.info("worker started", extra={"worker": self._id})
        watch = (self._settings.database_url, stop)
        threading.Thread(target=staging.finish_abandoned, args=watch, daemon=True).start()
        next_beat = 0.0
        while not stop.wait(_POLL_SECONDS):
            try:
                if time.monotonic() >= next_beat:
                    next_beat = time.monotonic() + _BEAT_SECONDS
                    self._beat()
                    self._take_over()
                    self._revision = -1  # a job's end can make another due, with no new revision
                self._relay()
            except Exception as error:  # an outage must not end the worker
                _log.warning("worker waiting", extra={"cause": str(error).partition("\n")[0]})
                stop.wait(_BEAT_SECONDS)

    def leave(self) -> None:
        """Lets another worker take this one's jobs at once."""
        with suppress(Exception), self._database.transaction() as connection:
            connection.execute(workers.delete().where(workers.c.id == self._id))

    def _launch(self) -> None:
        settings, database = self._settings, self._database
        # SQLite has one writer at a time, so the engine's polling gets a file of its own.
        url = database.url.set(database=f"{database.file}.jobs") if database.file else database.url
        DBOS(
            config=DBOSConfig(
                name="gleaner",
                system_database_url=url.render_as_string(hide_password=False),
                executor_id=self._id,
                application_version="1",  # fixed, so that a new release resumes the old one's jobs
                sys_db_pool_size=5,
                use_listen_notify=False,
                scheduler_polling_interval_sec=2,
                serializer=DBOSPortableJSONSerializer(),  # the default is pickle
                log_level="WARNING",
            )
        )
        engine_log = logging.getLogger("dbos")
        engine_log.handlers, engine_log.propagate = [], True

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
            with database.write() as write:  # the id makes a repeat harmless
                jobs.enqueue(write, "retrain", "schedule", f"scheduled-{when.timestamp():.0f}")

        DBOS.launch()
        self._job = job
        self._queues = {
            kind: DBOS.register_queue(
                kind, global_concurrency=1, polling_interval_sec=_POLL_SECONDS
            )
            for kind in TASKS
        }
        if settings.retrain_schedule == "off":
            DBOS.delete_schedule(_SCHEDULE)
            return
        DBOS.apply_schedules(
            [
                {
                    "schedule_name": _SCHEDULE,
                    "workflow_fn": scheduled,
                    "schedule": settings.retrain_schedule,
                    "cron_timezone": settings.timezone.key,
                }
            ]
        )

    def _relay(self) -> None:
        with self._database.read() as connection:
            revision = connection.execute(select(ledger.c.revision)).scalar_one()
        if revision == self._revision:
            return
        queue_due_jobs(self._settings, self._database)
        with self._database.read() as connection:
            waiting = jobs.unfinished(connection)
        for row in waiting:
            if row.job_id not in self._handed_over:
                with SetWorkflowID(row.job_id):  # so that two workers enqueue it once
                    self._queues[row.kind].enqueue(self._job, row.job_id)
        self._handed_over, self._revision = {row.job_id for row in waiting}, revision

    def _beat(self) -> None:
        with self._database.transaction() as connection:
            mine = workers.update().where(workers.c.id == self._id).values(seen_at=clock.now())
            if not connection.execute(mine).rowcount:
                connection.execute(workers.insert().values(id=self._id, seen_at=clock.now()))

    def _take_over(self) -> None:
        """Resumes the jobs of dead workers. DBOS would wait for the same worker to come back."""
        pending = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        with self._database.read() as connection:
            beats = {row.id: row.seen_at for row in connection.execute(select(workers))}
            waiting = [row.job_id for row in jobs.unfinished(connection)]
        # Silence is timed on this machine's clock, because the peers' clocks may differ.
        now = time.monotonic()
        self._peers = {
            peer: known if (known := self._peers.get(peer)) and known[0] == beat else (beat, now)
            for peer, beat in beats.items()
        }
        silent = {peer for peer, (_, at) in self._peers.items() if now - at > _DEAD_SECONDS}
        if dead := silent | set(filter(_has_ended_here, beats)):
            with self._database.transaction() as connection:
                connection.execute(workers.delete().where(workers.c.id.in_(dead)))
        owners = {flow.executor_id for flow in pending if flow.executor_id}
        if orphaned := owners - (beats.keys() - dead):
            DBOS.recover_workflows(list(orphaned))
        for job_id in waiting:
            if (flow := DBOS.get_workflow_status(job_id)) and flow.status in _ENDED:
                with self._database.transaction() as connection:
                    jobs.finish(
                        connection, job_id, error="It was interrupted too often. Run it again."
                    )


def _has_ended_here(worker: str) -> bool:
    """A worker on this machine need not be waited for. If this errs, a job merely runs twice."""
    host, pid, _ = worker.rsplit("/", 2)
    try:
        if host == socket.gethostname() and os.name == "posix":
            os.kill(int(pid), 0)  # sends nothing
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def work(settings: Settings) -> None:
    """Runs until SIGTERM or SIGINT, then ends the process."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    worker = Worker(settings)
    worker.run(stop)
    worker.leave()
    _log.info("worker stopped")
    os._exit(0)  # a training thread cannot be interrupted; its job resumes on the next worker
