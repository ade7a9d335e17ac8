"""The parts that one process shares between its requests or jobs."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.learning.solver_process import SolverProcess
from app.settings import Settings
from app.state.live import LiveState
from app.state.state import State
from app.storage.database import Database, Write


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.state = LiveState(settings, self.database)
        self.solver = SolverProcess()

    @contextmanager
    def writing(self) -> Iterator[tuple[State, Write]]:
        """A transaction, with the state as of its start."""
        with self.state.lock:
            with self.state.for_deciding():  # most of the catching up, outside the ledger's lock
                pass
            with self.database.write() as write:
                yield self.state.caught_up(write.connection, uncommitted=1), write

    def close(self) -> None:
        self.state.stop_following()
        self.solver.stop()
        self.database.close()
