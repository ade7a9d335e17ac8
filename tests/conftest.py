import gc
import os
from contextlib import ExitStack
from functools import cache

import benchmarks  # noqa: F401  (limits threads before NumPy loads)

# isort: split
import psycopg
import pytest
from anyio.from_thread import start_blocking_portal
from fastapi.testclient import TestClient

from app.settings import Settings
from app.storage.database import Database
from app.storage.migrate import migrate
from app.web.application import create_app
from benchmarks.harness import DATA, POSTGRES, Installation, scratch_database
from benchmarks.logs import write_log
from ml.worlds.city import Shape
from tests.sharing import SharedSolver, quick, set_up
from tests.support import ADMIN_KEY, Api, needs

# These are left out of `make test`, to keep it quick. `make long-tests` runs them alone.
THOROUGH = (
    "test_a_first_start_waits_for_a_long_read",
    "test_the_check_in_log_replays_over_http",
    "test_the_loop_runs_outside_the_checkout[git]",
    "test_schemathesis_finds_no_5xx_and_no_undocumented_answer[postgresql",
    "test_any_sequence_of_requests_leaves_a_state_that_a_new_process_agrees_with[postgresql]",
    "test_a_running_process_equals_a_restarted_one[postgresql-1]",
    "test_nothing_is_lost_or_doubled_by_a_crash[sqlite]",
    "test_the_getting_started_commands",
    "test_what_a_release_stored_still_opens_whole[postgresql-0002]",
    "test_what_a_release_stored_still_opens_whole[postgresql-0006]",
)


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="add the longest tests")
    parser.addoption("--only-long", action="store_true", help="run the longest tests alone")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--thorough"):
        is_long = config.getoption("--only-long")
        left_out = [item for item in items if item.name.startswith(THOROUGH) != is_long]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item.name.startswith(THOROUGH) == is_long]
    # The longest go first, so that neither process is left with one at the end.
    items.sort(key=lambda item: item.path.parent.name != "system")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would pass over all of torch's objects again


@cache
def postgres_is_there():
    try:
        psycopg.connect(POSTGRES, connect_timeout=3).close()
    except psycopg.OperationalError:
        return False
    return True


@pytest.fixture(autouse=True)
def own_settings(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("GLEANER_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def postgres_url(tmp_path):
    needs(postgres_is_there(), "PostgreSQL; set TEST_POSTGRES_URL")
    with scratch_database("postgresql", tmp_path) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "postgresql":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path}/gleaner.db"


@pytest.fixture(scope="session")
def postgres_template(tmp_path_factory):
    """Gives the name of a migrated database, which is made when first wanted."""
    with ExitStack() as stack:

        @cache
        def name():
            url = stack.enter_context(scratch_database("postgresql", tmp_path_factory.mktemp("pg")))
            migrate(database := Database(url))
            database.close()
            return database.url.database

        yield name


@pytest.fixture(scope="session")
def serving():
    """Gives an application a client. All share one set of routes, event loop and solver."""
    first, solver = {}, SharedSolver()
    with start_blocking_portal() as portal:

        def client_of(app):
            app.router = first.setdefault("router", app.router)  # routes are built at first use
            app.state.service.solver = solver
            client = TestClient(app, headers={"Authorization": f"Bearer {ADMIN_KEY}"})
            client.portal = portal
            return client

        yield client_of
    solver.stop(patience=0)


@pytest.fixture
def make_api(url, postgres_template, serving):
    """Each call is another replica on the same database."""
    services = []

    def make(**settings):
        # With the usual quiet hours, the desk would ask nobody when the tests run at night.
        usual = {"database_url": url, "admin_key": ADMIN_KEY, "quiet_hours": "off"}
        app = create_app(Settings(**usual | settings))
        services.append(app.state.service)
        set_up(quick(app.state.service.database), "database_url" not in settings, postgres_template)
        return Api(serving(app), services[-1])

    yield make
    for service in services:
        service.close()


@pytest.fixture
def api(make_api):
    return make_api().with_roster()


@pytest.fixture
def gleaner(url, tmp_path):
    with Installation(tmp_path, url) as installation:
        yield installation


@pytest.fixture(scope="session")
def small_log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    write_log(folder, Shape(volunteers=30), history=150, stream=60)
    return folder


@pytest.fixture(scope="session")
def data():
    needs(DATA.is_dir(), "the public data sets; set BENCHMARK_DATA")
    return DATA
