import pytest

from app import clock
from benchmarks.providers import App, Relay, Twilio
from tests.sending.support import NOON, Charity, Time


@pytest.fixture
def url(request, tmp_path):
    """SQLite, unless a test asks for both."""
    if getattr(request, "param", "") == "postgresql":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path}/gleaner.db"


@pytest.fixture
def time(monkeypatch):
    moved = Time(NOON)
    monkeypatch.setattr(clock, "now", moved.now)
    return moved


@pytest.fixture
def twilio():
    with Twilio() as server:
        yield server


@pytest.fixture
def relay():
    with Relay() as server:
        yield server


@pytest.fixture
def their_app():
    with App() as server:
        yield server


@pytest.fixture
def make_charity(make_api, time):
    def make(*servers, people=12, **settings):
        usual = {"public_url": "https://rescue.example.org", "quiet_hours": None}
        for server in servers:
            settings = server.settings | settings
        charity = Charity(make_api(**usual | settings), time)
        return charity.with_people(people) if people else charity

    return make


@pytest.fixture
def charity(make_charity, twilio):
    return make_charity(twilio, alert_to="415 555 0199")
