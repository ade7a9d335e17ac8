"""HiGHS in a process of its own, where it can neither hang a thread nor swallow log lines."""

import logging
import math
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from app.processes import SPAWN, die_with_parent
from ml.arrays import Floats, Ints
from ml.caps.planning import Demand
from ml.step.problem import Dense, Solution, Status, Wants

_GRACE_SECONDS = 0.25  # past the deadline, the process counts as hung
_START_SECONDS = 60
_log = logging.getLogger("gleaner")


class SolverProcess:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: tuple[BaseProcess, Connection] | None = None
        self._ready, self._started = False, 0.0

    def start(self) -> Connection:
        """Returns at once; the process takes a second or two to load."""
        if self._running is None:
            ours, theirs = SPAWN.Pipe()
            process = SPAWN.Process(target=_serve, args=(theirs,), name="solver", daemon=True)
            process.start()
            theirs.close()
            self._running, self._ready, self._started = (process, ours), False, time.monotonic()
        return self._running[1]

    def stop(self, patience: float = 2) -> None:
        """A closed pipe ends it cleanly. Killed, it leaks Pyomo's semaphore, with a warning."""
        if self._running is not None:
            (process, pipe), self._running = self._running, None
            pipe.close()
            process.join(patience)
            process.kill()
            process.join()

    def __call__(self, problem: Dense, fixed: Ints, incumbent: Ints, seconds: float) -> Solution:
        """Never raises, and never takes much over `seconds`."""
        status, found = self._run("close_gap", (problem, fixed, incumbent), seconds)
        return found or Solution(incumbent, problem.value(incumbent), math.inf, "highs", status)

    def assign(self, wants: Sequence[Wants], seconds: float) -> list[Ints] | None:
        """None if HiGHS fails, or is late."""
        return self._run("assign", (wants,), seconds)[1]

    def _run(self, task: str, arguments: tuple[object, ...], seconds: float) -> tuple[Status, Any]:
        """The status is for when there is no answer."""
        deadline = time.monotonic() + seconds
        status: Status = "time_limit"
        if self._lock.acquire(timeout=seconds):
            try:
                if self._await_ready(seconds) and (left := deadline - time.monotonic()) > 0:
                    pipe = self.start()
                    pipe.send((task, *arguments, left))
                    if not pipe.poll(left + _GRACE_SECONDS):
                        raise TimeoutError
                    return status, pipe.recv()
            except (EOFError, OSError) as error:
                status = "time_limit" if isinstance(error, TimeoutError) else "failed"
                _log.warning("restarting the solver", extra={"cause": type(error).__name__})
                self.stop(patience=0)
                with suppress(OSError):
                    self.start()
            finally:
                self._lock.release()
        return status, None

    def _await_ready(self, seconds: float) -> bool:
        pipe = self.start()
        if not self._ready and pipe.poll(seconds):
            self._ready = pipe.recv()
        if not self._ready and time.monotonic() - self._started > _START_SECONDS:
            raise TimeoutError
        return self._ready


def seat_prices_apart(demand: list[Demand], caps: Floats, k: int) -> Floats:
    """The caps' LP, in a process that lasts as long as it does."""
    with ProcessPoolExecutor(1, SPAWN, die_with_parent) as pool:
        return pool.submit(_seat_prices, demand, caps, k).result()


def _seat_prices(demand: list[Demand], caps: Floats, k: int) -> Floats:
    from ml.caps.sharing import seat_prices

    return seat_prices(demand, caps, k)


def _serve(pipe: Connection) -> None:
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from ml.step.assignment import assign
    from ml.step.highs import close_gap, warm_up

    warm_up()
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            task, *arguments = pipe.recv()
            pipe.send(assign(*arguments) if task == "assign" else close_gap(*arguments))
