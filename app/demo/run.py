"""`gleaner demo`. It ignores the user's settings, and leaves nothing behind."""

import json
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from app.access import keys, sessions
from app.demo import phones
from app.demo.town import ZONE, Town
from app.jobs.supervisor import supervised_worker
from app.logs import log_as_json
from app.settings import Settings
from app.storage.migrate import migrate
from app.web import server
from app.web.application import create_app, warmed

_RESCUE = {"rescue_id": "my-first", "donor": {"lat": 40.4406, "lon": -79.9959}}


def run(
    port: int, progress: Callable[[str, float], AbstractContextManager[Callable[[float], object]]]
) -> None:
    log_as_json("warning")
    print("Making up a city of 100 volunteers and four months of rescues…", flush=True)
    with tempfile.TemporaryDirectory(prefix="gleaner-demo-") as folder:
        settings = Settings.model_construct(
            database_url=f"sqlite:///{folder}/demo.db",
            timezone=ZONE,
            retrain_after=50,
            log_level="warning",
            **phones.settings(f"http://127.0.0.1:{port}"),
        )
        app = create_app(settings)
        phones.install(app)
        database = app.state.service.database
        migrate(database)
        town = Town(app.state.service, trial=True)
        with progress("Living through its past", 1) as advance:
            town.live_through_the_past(advance)
        town.leave_some_open()
        town.add_routes()
        app.state.true_costs = town.costs
        with database.write() as write:
            key_id, key = keys.create(write, "demo", "demo", "admin")
            ticket = sessions.begin(
                write, keys.Caller(key_id, "demo", "admin", keys.digest(key)), True
            )
        stop = threading.Event()
        threading.Thread(target=town.carry_on, args=(stop,), daemon=True).start()
        threading.Thread(target=_greet, args=(port, key, ticket), daemon=True).start()
        try:
            with supervised_worker(settings):
                server.run(lambda: warmed(app), "127.0.0.1", port)
        finally:
            stop.set()


def _greet(port: int, key: str, ticket: str) -> None:
    """Waits for the server, so that the link works the moment it is shown."""
    while True:
        try:
            socket.create_connection(("127.0.0.1", port)).close()
            break
        except OSError:
            time.sleep(0.1)
    base = f"http://127.0.0.1:{port}"
    print(
        f"\nDashboard:  {base}/dashboard/enter?ticket={ticket}\n"
        f"API docs:   {base}/docs\n"
        f"Admin key:  {key}\n"
        f"For curl:   export KEY={key}\n\n"
        "On Today, post a rescue, and answer it on a volunteer's phone. Or ask whom to notify:\n"
        f"curl -s {base}/recommend -H 'Authorization: Bearer {key}' "
        f"-H 'Content-Type: application/json' -d '{json.dumps(_RESCUE)}'\n\n"
        "New rescues keep arriving. Ctrl-C stops the demo and deletes its data.",
        flush=True,
    )
