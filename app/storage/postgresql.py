"""Connections to PostgreSQL that give up on a server that hangs, and wait for one that works.

A time limit on statements cannot tell the two apart, and a frozen server would not enforce it. So
when an answer is late, a second connection asks the server whether it is working on it.
"""

import time
from typing import Any

import psycopg
from psycopg.abc import PQGen
from psycopg.pq import TransactionStatus

from app.errors import GleanerError

SILENT_SECONDS = 8.0  # with no sign of life, after which a connection is given up
ASK_SECONDS = 2.0  # between questions to the server
CONNECT_SECONDS = 3
REST_SECONDS = 1.0  # of failing at once after a connection timed out, so that queues drain
MOVE_TO_UTF8 = (
    "Make a database with `createdb --encoding=UTF8 --locale=C --template=template0 NAME`, and "
    "point GLEANER_DATABASE_URL at it. `gleaner backup` and `gleaner restore` move any data."
)
_HUNG = "the server does not answer"
# A commit has no work to do: a slow one waits for a stuck disk or standby.
_WORKING = """
    SELECT 1 FROM pg_stat_activity WHERE pid = %s AND NOT starts_with(coalesce(state, ''), 'idle')
    AND wait_event_type IS DISTINCT FROM 'Client' AND query <> 'COMMIT'
"""


class Server:
    """What the connections of one pool share."""

    def __init__(self, lock_seconds: int) -> None:
        self._lock_seconds = lock_seconds
        self._arguments: dict[str, Any] = {}
        self._rest_until = 0.0

    @property
    def resting(self) -> bool:
        return time.monotonic() < self._rest_until

    def connect(self, arguments: dict[str, Any]) -> psycopg.Connection[Any]:
        if self.resting:
            raise psycopg.OperationalError(_HUNG)
        patience = {"tcp_user_timeout": 10_000, "keepalives_idle": 10}
        self._arguments = {"connect_timeout": CONNECT_SECONDS} | patience | arguments
        connection = self._open()
        connection.server, connection.backend = self, connection.info.backend_pid
        # SQL_ASCII stores any bytes. Any other encoding is kept, since stored JSON depends on it.
        if connection.info.encoding == "ascii":
            connection.execute("SET client_encoding = 'UTF8'")
        found = connection.execute(
            "SELECT pg_backend_pid();"  # a pooler makes up the one that it tells the driver
            f"SET lock_timeout = '{self._lock_seconds}s';"
            "SET default_transaction_isolation = 'read committed';"
            # A frozen replica must not hold the ledger's lock for ever.
            "SET idle_in_transaction_session_timeout = '120s'".encode()
        )
        ((connection.backend,),) = found.fetchall()
        connection.commit()
        return connection

    def is_working_for(self, backend: int) -> bool:
        try:
            asking = self._open(connect_timeout=CONNECT_SECONDS, autocommit=True)
        except psycopg.OperationalError as error:
            return "FATAL" in str(error)  # a refusal, as at the limit on connections, is an answer
        try:
            return asking.execute(_WORKING, [backend]).fetchone() is not None
        except psycopg.Error:
            return False
        finally:
            asking.close()

    def _open(self, **changes: Any) -> "_Watched":
        try:
            return _Watched.connect(**self._arguments | changes)
        except psycopg.errors.ConnectionTimeout:
            self._rest_until = time.monotonic() + REST_SECONDS
            raise


class _Watched(psycopg.Connection[Any]):
    server: Server | None = None  # None for the connection that only asks
    backend = 0

    def wait(self, gen: PQGen[Any], *arguments: Any, **options: Any) -> Any:
        """psycopg runs every exchange with the server through here."""
        idle = self.pgconn.transaction_status == TransactionStatus.IDLE
        if idle and self.server and self.server.resting:
            self._give_up()
        try:
            return super().wait(self._watched(gen), *arguments, **options)
        except UnicodeEncodeError as error:
            if self.info.encoding == "utf-8":
                raise
            raise GleanerError(
                f"The database's encoding, {self.info.parameter_status('server_encoding')}, cannot "
                f"hold the character U+{ord(error.object[error.start]):04X}. {MOVE_TO_UTF8}"
            ) from None

    def _watched(self, exchange: PQGen[Any]) -> PQGen[Any]:
        """psycopg resumes it ten times a second, with `ready` 0 if the socket has not stirred."""
        heard = asked = time.monotonic()
        limit = SILENT_SECONDS if self.server else CONNECT_SECONDS
        try:
            wanted = next(exchange)
            while True:
                ready = yield wanted
                now = time.monotonic()
                if ready:
                    heard = asked = now
                elif now - heard > limit:
                    self._give_up()
                elif self.server and now - asked > ASK_SECONDS:
                    asked = now
                    if self.server.is_working_for(self.backend):
                        heard = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def _give_up(self) -> None:
        self.pgconn.finish()  # the pool drops a connection that is closed
        raise psycopg.OperationalError(_HUNG)
