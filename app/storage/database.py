"""Connections and transactions, alike on SQLite and PostgreSQL."""

import logging
import os
import shutil
import sqlite3
import threading
import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import pydantic_core
from sqlalchemy import (
    URL,
    Column,
    ColumnElement,
    Connection,
    Engine,
    create_engine,
    event,
    exc,
    func,
    select,
    text,
)

from app.errors import Unavailable
from app.storage import waiting
from app.storage.prepared import Prepared
from app.storage.tables import ledger, plans
from app.storage.urls import file_url, parse_url

LOCK_SECONDS = 10
_LEAST_FREE_BYTES = 2**20
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, exc.InternalError)
_NEXT_REVISION = Prepared(
    ledger.update().values(revision=ledger.c.revision + 1).returning(ledger.c.revision)
)
_Item = TypeVar("_Item")
_log = logging.getLogger("gleaner")


@cache
def _highest(column: Column[int]) -> Prepared:
    return Prepared(select(func.max(column)))


@cache
def _opening(kind: str) -> Prepared:
    return Prepared(text(f"BEGIN {kind}"))


def _begin(connection: Connection, kind: str) -> None:
    connection.begin()  # this sends nothing, but makes SQLAlchemy end the transaction
    _opening(kind).first(connection)


@dataclass(frozen=True)
class Write:
    """A transaction that holds the ledger's lock: no other write runs beside it."""

    connection: Connection
    revision: int

    def next_number(self, column: Column[int], first: int = 0) -> int:
        (highest,) = _highest(column).first(self.connection)
        return first if highest is None else highest + 1

    def set_ledger(self, **pointers: float | None) -> None:
        """Sets columns of the ledger, which tell every process what to reload."""
        self.connection.execute(ledger.update().values(**pointers))


class Database:
    def __init__(self, url: str | Path) -> None:
        self.url = file_url(url) if isinstance(url, Path) else parse_url(url)
        self.file = Path(str(self.url.database)) if self.url.drivername == "sqlite" else None
        self.engine = _sqlite(self.url) if self.file else postgresql_engine(self.url)
        # At the latest on exit, so that SQLite moves its log into the file and deletes it.
        weakref.finalize(self, self.engine.dispose)
        # Threads queue here, in order, instead of polling SQLite's lock.
        self._turn = threading.Lock()
        self._queued: list[None] = []  # one for each; a list needs no lock of its own
        self._write_failed = False
        self.finishing = threading.RLock()  # held by the thread that stores what is staged

    def __str__(self) -> str:
        return str(self.file or self.url.set(drivername="postgresql", query={}))

    def create_file(self) -> None:
        """The file holds home addresses, so only its owner may read it."""
        if self.file and not self.file.exists():
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                os.close(os.open(self.file, os.O_CREAT | os.O_EXCL, 0o600))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot."""
        with self.engine.connect() as connection:
            _begin(connection, "" if self.file else "ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """For rows that no process mirrors, such as sessions. Commits unless an error escapes."""
        self._queued.append(None)
        has_turn = self._turn.acquire(timeout=LOCK_SECONDS)
        self._queued.pop()
        if not has_turn:
            raise Unavailable("The database is busy with another write. Retry.", retry_after=5)
        try:
            with self.engine.connect() as connection:
                # Without IMMEDIATE, a write after a read would fail despite the busy timeout.
                with waiting.announced(self.file):
                    _begin(connection, "IMMEDIATE" if self.file else "")
                yield connection
                connection.commit()
            self._write_failed = False
        except OUTAGES:
            self._write_failed = True
            raise
        finally:
            self._turn.release()

    @contextmanager
    def write(self) -> Iterator[Write]:
        with self.transaction() as connection:
            yield Write(connection, _NEXT_REVISION.first(connection)[0])

    def is_awaited(self, connection: Connection) -> bool:
        """Whether another writer wants the lock, in this process or any other."""
        return bool(self._queued) or waiting.is_anyone(self.file, connection)

    def check(self) -> None:
        """Raises unless the database is usable. If the last write failed, it tries one."""
        with self.read() as connection:
            connection.execute(select(ledger.c.revision)).one()
        if self.file and shutil.disk_usage(self.file.parent).free < _LEAST_FREE_BYTES:
            raise Unavailable("The database's disk is full. Free some space.", retry_after=5)
        if self._write_failed:
            with self.transaction() as connection:
                filler = os.urandom(2**16)  # more than any request writes
                probe = {"created_at": datetime.now(UTC), "basis": {}, "prices": filler}
                connection.execute(plans.insert().values(id=-1, **probe))
                connection.execute(plans.delete().where(plans.c.id == -1))

    def empty_log(self) -> None:
        """SQLite's write-ahead log holds old pages, with whatever was erased from them."""
        if not self.file:
            return
        deadline = time.monotonic() + LOCK_SECONDS
        with self.engine.connect() as connection:
            run = connection.exec_driver_sql
            run("PRAGMA wal_checkpoint(PASSIVE)").all()
            run("PRAGMA busy_timeout=20")  # writers are shut out while it waits for readers
            try:
                while (busy := run("PRAGMA wal_checkpoint(TRUNCATE)").scalar()) and (
                    time.monotonic() < deadline
                ):
                    time.sleep(0.1)
            finally:
                run(f"PRAGMA busy_timeout={LOCK_SECONDS * 1000}")
        if busy:
            _log.warning("a long read kept erased pages in the -wal file until its next checkpoint")

    def close(self) -> None:
        self.engine.dispose()


def within(column: ColumnElement[int], numbers: range) -> ColumnElement[bool]:
    return column.between(numbers.start, numbers.stop - 1)


def batches(items: Iterable[_Item], size: int = 2_000) -> Iterator[list[_Item]]:
    """Both databases limit the parameters of one statement."""
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        json_serializer=lambda value: pydantic_core.to_json(value).decode(),
        json_deserializer=pydantic_core.from_json,
        hide_parameters=True,  # keeps people's details out of logged errors
        pool_use_lifo=True,  # the connection that wrote last still has its pages cached
        pool_size=5,
        max_overflow=15,
        pool_timeout=LOCK_SECONDS,
        **options,
    )


def _sqlite(url: URL) -> Engine:
    # With isolation_level=None the driver starts no transaction of its own.
    engine = _engine(url, connect_args={"timeout": LOCK_SECONDS, "isolation_level": None})

    @event.listens_for(engine, "connect")
    def _configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in ("foreign_keys=ON", "synchronous=FULL", "secure_delete=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def postgresql_engine(
    url: URL, autocommit: bool = True, lock_seconds: int = LOCK_SECONDS
) -> Engine:
    """With autocommit the driver sends no BEGIN of its own, and still commits an explicit one."""
    from app.storage.postgresql import Server  # SQLite's users need not wait for psycopg to load

    engine = _engine(url, connect_args={"autocommit": autocommit}, pool_pre_ping=True)
    server = Server(lock_seconds)

    @event.listens_for(engine, "do_connect")
    def _connect(_dialect: object, _record: object, _args: object, given: dict[str, Any]) -> object:
        return server.connect(given)

    return engine
