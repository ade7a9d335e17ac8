"""The rules are tested directly, with no server and no training, so `make mutants` is quick."""

import pytest

from app import clock
from tests.sharing import migrated_copy
from tests.support import START


@pytest.fixture
def database(tmp_path):
    database = migrated_copy(tmp_path / "gleaner.db")
    yield database
    database.close()


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(moment):
        monkeypatch.setattr(clock, "now", lambda: moment)

    set_to(START)
    return set_to


@pytest.fixture
def write(database, set_clock):
    with database.write() as write:
        yield write
