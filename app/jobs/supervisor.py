"""Keeps a worker running beside `gleaner serve`, in a process that yields the CPU to requests."""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from app.logs import log_as_json
from app.processes import SPAWN, die_with_parent
from app.settings import Settings

_FIRST_PAUSE, _LONGEST_PAUSE = 2, 60  # seconds before a restart; each start loads torch
_log = logging.getLogger("gleaner")


@contextmanager
def supervised_worker(settings: Settings) -> Iterator[None]:
    stop = threading.Event()

    def keep_running() -> None:
        pause = _FIRST_PAUSE
        while not stop.is_set():
            started = time.monotonic()
            process = SPAWN.Process(target=_child, args=(settings,), name="worker")
            process.start()
            while process.is_alive() and not stop.wait(0.5):
                pass
            process.terminate()
            process.join(5)
            process.kill()
            if time.monotonic() - started > _LONGEST_PAUSE:
                pause = _FIRST_PAUSE
            if not stop.wait(pause):
                _log.error("the worker died; restarting it", extra={"code": process.exitcode})
            pause = min(2 * pause, _LONGEST_PAUSE)

    keeper = threading.Thread(target=keep_running, name="supervisor", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stop.set()
        keeper.join()


def _child(settings: Settings) -> None:
    die_with_parent()
    log_as_json(settings.log_level)
    from app.jobs.worker import work

    if hasattr(os, "nice"):
        os.nice(10)
    work(settings)
