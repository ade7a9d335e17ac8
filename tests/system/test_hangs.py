"""A PostgreSQL that keeps its connections open and answers nothing."""

import select
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from sqlalchemy import exc, make_url

from app.storage import postgresql
from app.storage.database import Database
from tests.support import ok, refused


class Relay:
    """A TCP proxy on loopback. What it holds back, it passes on when it flows again."""

    def __init__(self, url):
        url = make_url(url)
        self._target = url.host, url.port or 5432
        self._listener = socket.create_server(("127.0.0.1", 0))
        port = self._listener.getsockname()[1]
        self.url = url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
        self.frozen, self.lost, self.ends = False, set(), {}
        self._open = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while self._open:
            flowing = [] if self.frozen else [self._listener, *self.ends.keys() - self.lost]
            for end in select.select(flowing, [], [], 0.02)[0]:
                if self.frozen or end in self.lost:
                    continue
                if end is self._listener:
                    near, far = end.accept()[0], socket.create_connection(self._target)
                    self.ends |= {near: far, far: near}
                elif end in self.ends:
                    self._pass_on(end)

    def _pass_on(self, end):
        with suppress(OSError):
            if data := end.recv(2**16):
                return self.ends[end].sendall(data)
        self.ends.pop(other := self.ends.pop(end))
        end.close(), other.close()

    def close(self):
        self._open = False
        self._thread.join()
        for end in (self._listener, *self.ends):
            end.close()


@pytest.fixture
def relay(postgres_url, monkeypatch):
    for name, seconds in {"SILENT_SECONDS": 1.5, "ASK_SECONDS": 0.2, "CONNECT_SECONDS": 2}.items():
        monkeypatch.setattr(postgresql, name, seconds)
    relay = Relay(postgres_url)
    watchdog = threading.Timer(40, relay.close)  # so that a failure is not itself a hang
    watchdog.start()
    yield relay
    watchdog.cancel()
    relay.close()


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_every_request_gives_up_and_then_recovers(relay, make_api, caplog):
    api = make_api(database_url=relay.url).with_roster()
    before = api.recommend("before")
    relay.frozen = True
    with ThreadPoolExecutor(12) as pool:
        waiting = [pool.submit(api.ask, f"during{n}") for n in range(8)]
        waiting += [pool.submit(api.tell, "before", claimed_by="v01")]
        waiting += [pool.submit(api.get, path) for path in ("/readyz", "/volunteers")]
        metrics = pool.submit(api.get, "/metrics")
        ok(api.get("/healthz"))
        for request in waiting:
            refused(request.result(30), 503, "database")
            assert request.result().headers["retry-after"]
        assert "gleaner_database_up 0" in metrics.result(30).text
    relay.frozen = False
    threading.Event().wait(postgresql.REST_SECONDS)
    ok(api.get("/readyz"))
    assert api.recommend("before") == before and api.record("before")["outcome"] is None
    assert api.recommend("during0")["wave"] == 1


def test_a_long_statement_is_waited_for_and_a_lost_one_is_not(relay):
    database = Database(relay.url)
    with pytest.raises(exc.OperationalError, match="does not answer"), database.read() as reading:
        slept = reading.exec_driver_sql("SELECT 7 FROM pg_sleep(2.5)").scalar()
        relay.lost = set(relay.ends)  # as at a failover: new connections work
        reading.exec_driver_sql("SELECT 1")
    assert slept == 7
    with database.read() as reading:
        assert reading.exec_driver_sql("SELECT 1").scalar() == 1
    database.close()
