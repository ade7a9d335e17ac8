"""Runs the real command and the real server, for the benchmarks and the end-to-end tests."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import httpx
import psycopg
from sqlalchemy import make_url

# Public data sets, which are kept outside the repository: see docs/benchmarks.md.
DATA = Path(os.environ.get("BENCHMARK_DATA", Path(__file__).parents[2] / "shared" / "data"))
POSTGRES = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1/postgres")
_Found = TypeVar("_Found")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(
    condition: Callable[[], _Found | None], seconds: float = 120, step: float = 0.05
) -> _Found:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if found := condition():
                return found
        time.sleep(step)
    raise TimeoutError(f"Still waiting after {seconds} s.")


@contextmanager
def scratch_database(kind: str, folder: Path) -> Iterator[str]:
    """The URL of an empty database."""
    name = f"gleaner_{uuid.uuid4().hex[:12]}"
    if kind == "sqlite":
        yield f"sqlite:///{folder / name}.db"
        return
    with psycopg.connect(POSTGRES, autocommit=True, connect_timeout=3) as connection:
        connection.execute(f"CREATE DATABASE {name}".encode())
        try:
            yield make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)".encode())


class Installation:
    """One folder, database and admin key. On leaving, it ends every process that it started."""

    def __init__(self, folder: Path, url: str, command: Path | None = None, **settings: Any):
        self.folder, self.key = folder, secrets.token_urlsafe()
        self._command = str(command or Path(sys.executable).with_name("gleaner"))
        given = {"database_url": url, "admin_key": self.key, "quiet_hours": "off", **settings}
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("GLEANER_")}
        self.environment |= {f"GLEANER_{name.upper()}": str(value) for name, value in given.items()}
        self.log = folder / f"{uuid.uuid4().hex[:8]}.log"
        self.processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> "Installation":
        return self

    def __exit__(self, *_: object) -> None:
        for process in list(self.processes):
            self.kill(process)

    def run(self, *arguments: Any, check: bool = True) -> subprocess.CompletedProcess[str]:
        done = subprocess.run(
            [self._command, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=900,
        )
        if check and done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
        return done

    def start(self, *arguments: Any, **options: Any) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                [self._command, *map(str, arguments)],
                cwd=self.folder,
                env=self.environment,
                start_new_session=True,
                **{"stdout": log, "stderr": log, **options},
            )
        self.processes.append(process)
        return process

    def kill(self, process: subprocess.Popen[bytes]) -> None:
        """SIGKILL, to the process and its children."""
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self.processes.remove(process)

    def client(self, port: int) -> httpx.Client:
        return httpx.Client(
            base_url=f"http://127.0.0.1:{port}",
            headers={"Authorization": f"Bearer {self.key}"},
            timeout=60,
            trust_env=False,
        )

    def serve(self, *options: Any, port: int | None = None) -> httpx.Client:
        port = port or free_port()
        process, client = self.start("serve", "--port", port, *options), self.client(port)

        def ready() -> bool:
            if process.poll() is not None:
                raise RuntimeError(self.log.read_text())
            return client.get("/readyz").is_success

        until(ready)
        return client


def finished(client: httpx.Client, job_id: str, seconds: float = 600) -> dict[str, Any]:
    def ended() -> dict[str, Any] | None:
        job = client.get(f"/admin/jobs/{job_id}").json()
        return job if job.get("finished_at") else None

    return until(ended, seconds)


def retrain(client: httpx.Client) -> dict[str, Any]:
    return finished(client, client.post("/admin/retrain").raise_for_status().json()["job_id"])
