"""Catching up that is still to do, as steps small enough for a request to wait out one."""

from collections import deque
from collections.abc import Callable, Iterable

from sqlalchemy import Connection

from app.storage.database import batches

Work = Callable[[Connection, list[int]], None]  # on some rescues, by number
SMALL_STEP = 50  # rescues


class Backlog:
    def __init__(self) -> None:
        self._steps: deque[tuple[Work, list[int]]] = deque()
        self.done = 0  # steps, ever

    def __len__(self) -> int:
        return len(self._steps)

    def add(self, work: Work, numbers: Iterable[int], size: int = SMALL_STEP) -> None:
        self._steps.extend((work, batch) for batch in batches(numbers, size))

    def step(self, connection: Connection) -> None:
        """A step that fails stays, and is safe to take again."""
        work, numbers = self._steps[0]
        work(connection, numbers)
        self._steps.popleft()
        self.done += 1

    def clear(self, connection: Connection) -> None:
        while self._steps:
            self.step(connection)
