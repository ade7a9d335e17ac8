"""The manual's examples, run as they are printed."""

import itertools
import re
import runpy
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import httpx

from app.settings import Settings
from benchmarks.harness import free_port
from tests.support import ADMIN_KEY, DONOR, sqlite_only

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


def blocks(page, language):
    return "\n".join(re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))


@sqlite_only
def test_the_getting_started_commands(gleaner):
    shutil.copytree(DOCS / "examples", gleaner.folder, dirs_exist_ok=True)
    script = blocks("getting-started.md", "sh").replace("8000", str(free_port()))
    environment = gleaner.environment | {"no_proxy": "127.0.0.1"}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    with gleaner.log.open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-ec", script], env=environment, stdout=log, stderr=log, start_new_session=True
        )
    gleaner.processes.append(shell)
    assert shell.wait(600) == 0, gleaner.log.read_text()
    for words in ("400 added", "first-timers", '"model_version":1', '"outcome":"claimed"'):
        assert words in gleaner.log.read_text()


def test_the_library_example(capsys):
    exec(blocks("library.md", "python"), {})
    first, last = map(float, capsys.readouterr().out.strip("[] \n").split())
    assert 0 <= last < first / 10


@sqlite_only
def test_the_example_client_survives_lost_answers(make_api, monkeypatch, capsys):
    secret = "whsec_c2VjcmV0IGZvciB0aGUgdGVzdHM="
    api, calls = make_api(webhook_secret=secret).with_roster(), itertools.count()
    del api.client.headers["authorization"]

    def flaky(request):
        done = api.post(request.url.path, content=request.content, headers=dict(request.headers))
        if (turn := next(calls) % 3) == 0:
            raise httpx.ReadTimeout("stored, but the answer was lost")
        return (
            httpx.Response(503)
            if turn == 1
            else httpx.Response(done.status_code, content=done.content)
        )

    monkeypatch.setattr(
        httpx,
        "Client",
        partial(httpx.Client, transport=httpx.MockTransport(flaky), trust_env=False),
    )
    for name, value in (
        ("URL", "http://127.0.0.1"),
        ("KEY", ADMIN_KEY),
        ("WEBHOOK_SECRET", secret),
    ):
        monkeypatch.setenv(f"GLEANER_{name}", value)
    runpy.run_path(str(DOCS / "examples" / "client.py"), run_name="__main__")
    assert "'outcome': 'claimed'" in capsys.readouterr().out
    assert [event.source for event in api.dump()["events"]] == ["request", "feedback"]
    assert len(api.dump()["waves"]) == 2


@sqlite_only
def test_every_setting_route_and_folder_is_in_the_manual(make_api):
    def named(page, pattern):
        return set(re.findall(pattern, (DOCS / page).read_text()))

    assert named("settings.md", r"[|,] `GLEANER_(\w+)`(?=, `GL| \|)") == {
        name.upper() for name in Settings.model_fields
    }
    routes = make_api().get("/openapi.json").json()["paths"]
    assert {re.sub(r"\{\w*id\}", "{id}", path) for path in routes} <= named("api.md", r"/[\w/{}-]+")
    packages = {
        f"{path.parent.relative_to(ROOT)}/"
        for top in ("app", "ml")
        for path in ROOT.glob(f"{top}/*/__init__.py")
    }
    assert named("architecture.md", r"\| `((?:app|ml)/\w+/)`") == packages


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower(), (
                    page.name,
                    anchor,
                )


@sqlite_only
def test_the_example_client_keeps_to_shadow_mode_and_waits_for_its_rescue(make_api, monkeypatch):
    secret = "whsec_c2VjcmV0IGZvciB0aGUgdGVzdHM="
    api = make_api(webhook_secret=secret, mode="shadow").with_roster()
    example = runpy.run_path(str(DOCS / "examples" / "client.py"))
    gleaner, told = example["Gleaner"](api.client, ADMIN_KEY, secret), []
    deadline = (datetime.now(UTC) + timedelta(minutes=50)).isoformat()
    rescue = {"rescue_id": "r", "donor": DONOR, "pickup_end": deadline}
    example["dispatch"](gleaner, rescue, lambda people, _: told.extend(people), lambda n: [f"x{n}"])
    assert told[:2] == ["x1", "x2"] and api.record()["notified"] == told
    monkeypatch.setattr(example["time"], "sleep", lambda _: api.recommend("late"))
    assert gleaner.feedback("late", claimed_by="v01")["outcome"] == "claimed"
