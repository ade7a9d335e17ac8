"""Runs the `gleaner` command in a fork of a warm process, to save the seconds that imports take."""

import multiprocessing
import os
import signal
import sys
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from types import ModuleType

import httpx
import psutil

from app.commands.main import main
from app.processes import die_with_parent
from benchmarks.harness import Installation, until

_FORKS = multiprocessing.get_context("forkserver")


class Forks:
    """The running commands of one installation. On leaving, it kills them."""

    def __init__(self, installation: Installation) -> None:
        _FORKS.set_forkserver_preload(["benchmarks.drill.warm"])
        self._installation, self._running = installation, list[BaseProcess]()

    def __enter__(self) -> "Forks":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self, *arguments: str) -> BaseProcess:
        place = self._installation
        given = (arguments, place.folder, place.environment, place.log)
        process = _FORKS.Process(target=_command, args=given)
        process.start()
        self._running.append(process)
        return process

    def run(self, *arguments: str) -> None:
        process = self.start(*arguments)
        process.join(300)
        if process.exitcode != 0:
            raise RuntimeError(self._installation.log.read_text())
        self._running.remove(process)

    def serve(self, client: httpx.Client) -> None:
        process = self.start("serve", "--no-jobs", "--port", str(client.base_url.port))

        def ready() -> bool:
            if not process.is_alive():
                raise RuntimeError(self._installation.log.read_text())
            return client.get("/readyz").is_success

        until(ready)
        # The solver's process stores nothing, and would spend each short life on its imports.
        # Should a step need it, the server answers without it at the deadline.
        for solver in psutil.Process(process.pid).children():
            solver.suspend()

    def end(self, process: BaseProcess) -> None:
        """SIGKILL, to one command and its children."""
        others, self._running = [p for p in self._running if p is not process], [process]
        assert self.kill() == [-signal.SIGKILL], self._installation.log.read_text()
        self._running = others

    def kill(self) -> list[int | None]:
        """SIGKILL, to each command and its children. Returns the commands' exit codes."""
        ending, self._running = self._running[::-1], []
        for process in ending:
            assert process.pid
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()  # it may be too young to have a session of its own
        for process in ending:
            process.join()
        return [process.exitcode for process in ending]


def _command(
    arguments: tuple[str, ...], folder: Path, environment: dict[str, str], log: Path
) -> None:
    os.setsid()
    die_with_parent()  # the drill is the parent, so nothing outlives it
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with log.open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    # The solver's processes are spawned, and would import the drill as their main module.
    sys.modules["__main__"] = ModuleType("__main__")
    sys.argv = ["gleaner", *arguments]
    main()
