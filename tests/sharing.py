"""Set-up that is done once, and not for each test: migrating, compiling SQL, and loading HiGHS."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
from sqlalchemy import event

from app.learning.solver_process import SolverProcess
from app.storage.database import Database
from app.storage.migrate import is_set_up, migrate
from benchmarks.harness import POSTGRES

_DIALECTS, _COMPILED = {}, {}


class SharedSolver(SolverProcess):
    def stop(self, patience=2):
        """It outlives a service, and is stopped only without patience, as when it has failed."""
        if not patience:
            super().stop(patience)


@cache
def _migrated():
    with TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/template.db")
        migrate(database)
        database.close()
        return Path(folder, "template.db").read_bytes()


def migrated_copy(path):
    path.write_bytes(_migrated())
    return quick(Database(f"sqlite:///{path}"))


def quick(database):
    """It reuses the SQL that earlier tests compiled. No test cuts the power, so it never syncs."""
    engine = database.engine
    # The dialect is part of the cache's keys. One is fit to share only once it has connected.
    engine.dialect = _DIALECTS.get(engine.name, engine.dialect)
    event.listen(
        engine, "engine_connect", lambda _: _DIALECTS.setdefault(engine.name, engine.dialect)
    )
    engine.update_execution_options(compiled_cache=_COMPILED)
    off = "PRAGMA synchronous=OFF" if database.file else "SET synchronous_commit=off"
    event.listen(database.engine, "connect", lambda raw, _: raw.execute(off))
    return database


def set_up(database, is_usual, postgres_template):
    """As `migrate`. The test's usual database, if empty, is replaced by a migrated copy."""
    if is_set_up(database) or not is_usual:
        migrate(database)
    elif database.file:
        database.create_file()
        database.file.write_bytes(_migrated())
    else:
        database.close()
        with psycopg.connect(POSTGRES, autocommit=True) as server:
            server.execute(f"DROP DATABASE {database.url.database} WITH (FORCE)")
            server.execute(
                f"CREATE DATABASE {database.url.database} TEMPLATE {postgres_template()}"
            )
