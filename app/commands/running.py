"""Commands that keep running."""

import logging
import os
import sys
import tempfile
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from app.access import keys
from app.commands.opening import opened
from app.commands.terminal import progress
from app.jobs.supervisor import supervised_worker
from app.logs import log_as_json
from app.settings import Settings, load_settings
from app.storage.database import Database
from app.web import server

Port = Annotated[int, typer.Option(min=1, max=65535)]


def serve(
    host: str = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, max=64, help="API processes.")] = 1,
    no_jobs: Annotated[bool, typer.Option("--no-jobs", help="Leave them to a worker.")] = False,
) -> None:
    """Migrate, then serve the API and the dashboard and run the jobs."""
    from app.state import archive

    log_as_json(load_settings().log_level)
    server.require_free_port(host, port)
    settings, database = opened()
    if key := keys.first_admin_key(settings, database):
        print(f"Your admin key, shown this once: {key}", flush=True)
    if settings.admin_key and len(settings.admin_key) < 20:
        logging.getLogger("gleaner").warning("GLEANER_ADMIN_KEY is short enough to be guessed")
    archive.refresh(settings, database, if_missing=True)  # the rest can wait for a job
    _plan_caps(settings, database)
    database.close()
    if sys.stdout.isatty():
        print(f"Dashboard: http://{host}:{port}{settings.root_path}/dashboard")
    with ExitStack() as stack:
        if workers > 1:  # so that /metrics adds up all the processes
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gleaner-metrics-"))
            os.environ.setdefault("PROMETHEUS_MULTIPROC_DIR", folder)
        if not no_jobs:
            stack.enter_context(supervised_worker(settings))
        server.run(
            "app.web.application:from_environment",
            host,
            port,
            workers,
            settings.forwarded_allow_ips,
        )


def _plan_caps(settings: Settings, database: Database) -> None:
    """Prices daily slots before the first request, which would otherwise spend them for free."""
    from app.record import plans

    with database.read() as connection:
        due = plans.is_due(settings, connection)
    if due:
        from app.learning.replan import replan

        with suppress(RuntimeError):  # the planning job will try again, and show what failed
            replan(settings, database, None)


def worker() -> None:
    """Run the background jobs alone."""
    from app.jobs.worker import work

    log_as_json(load_settings().log_level)
    work(opened()[0])


def demo(port: Port = 8000) -> None:
    """Serve a made-up city dated today, in a database of its own."""
    server.require_free_port("127.0.0.1", port)
    from app.demo.run import run

    run(port, progress)
