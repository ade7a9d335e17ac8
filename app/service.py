"""The parts that one process shares between its requests or jobs."""

from app.learning.solver_process import SolverProcess
from app.settings import Settings
from app.state.live import LiveState
from app.storage.database import Database


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.state = LiveState(settings, self.database)
        self.solver = SolverProcess()

    def close(self) -> None:
        self.state.stop_following()
        self.solver.stop()
        self.database.close()
