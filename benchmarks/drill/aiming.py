"""Chooses the moment of a kill: early in a job, which is cheap, or on either side of its commit."""

import random
import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import Literal

import psutil

from app.record import jobs
from app.storage.database import Database

Aim = Literal["early", "before the commit", "after the commit"]
# A job ends in each cycle, far short of the 100 recoveries after which DBOS gives it up.
_CYCLE = 16
_LATE: dict[int, Aim] = {1: "after the commit", 9: "before the commit"}
_PATIENCE_SECONDS = 300


def aim_of(kill: int) -> Aim:
    return _LATE.get(kill % _CYCLE, "early")


class Watch:
    """One job, in one life of the worker."""

    def __init__(self, database: Database, job_id: str, worker: int | None, booted: datetime):
        self._database, self._job_id, self._booted = database, job_id, booted
        self._worker = psutil.Process(worker)

    def wait(self, aim: Aim, hurry: threading.Event, rng: random.Random) -> None:
        """Returns when it is time to kill, having set the writers to full speed."""
        _poll(lambda: self.begun() or self.ended(), 0.05)
        hurry.set()
        time.sleep(rng.uniform(0.1, 0.5))
        if aim == "early":
            return
        hurry.clear()
        # The last thing that a retraining does is to price the caps, in a child process.
        _poll(lambda: self._worker.children() or self.ended(), 0.1)
        pricing = self._worker.children()
        _poll(lambda: not any(child.is_running() for child in pricing), 0.002)
        hurry.set()
        if aim == "after the commit":  # and, with luck, before DBOS has noted the job's end
            _poll(self.ended, 0.002)
        else:
            time.sleep(rng.uniform(0.002, 0.03))

    def begun(self) -> bool:
        started = self._job().started_at
        return started is not None and started > self._booted

    def ended(self) -> bool:
        return self._job().finished_at is not None

    def _job(self) -> jobs.Job:
        with self._database.read() as connection:
            return jobs.require(connection, self._job_id)


def _poll(condition: Callable[[], object], seconds: float) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the job was not resumed, or did not end"
        time.sleep(seconds)
