"""The whole loop, through the real command, server and job."""

import json
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest
from alembic import command

from app.storage.migrate import alembic_config
from benchmarks.harness import Installation, free_port, until
from benchmarks.replay import load, replay, rows
from tests.support import needs, sqlite_only

ROOT = Path(__file__).parents[2]


def test_the_check_in_log_replays_over_http(gleaner, data):
    gleaner.environment["GLEANER_RETRAIN_AFTER"] = "0"
    load(gleaner, data / "gowalla")
    client = gleaner.serve()
    result = replay(client, rows(data / "gowalla" / "stream.csv"), every=500)
    assert result["hit_rate"] >= 0.78
    assert result["promised"] == pytest.approx(result["hit_rate"], abs=0.04)
    assert result["reported"]["rescues"] == 1000
    assert result["reported"]["hit_rate"] == result["hit_rate"]
    assert len(client.get("/admin/models").json()) == 2


def test_the_migrations_build_the_declared_schema(api):
    with api.service.database.transaction() as connection:
        command.check(alembic_config(connection))  # raises on any difference
    assert api.dump()["ledger"][0].id == 1


@sqlite_only
def test_the_demo_prints_a_link_and_a_curl_line_that_work(gleaner):
    demo = gleaner.start("demo", "--port", free_port())
    until(lambda: "Ctrl-C" in gleaner.log.read_text() or demo.poll(), 300)
    printed = gleaner.log.read_text()
    with httpx.Client(follow_redirects=True, trust_env=False) as browser:
        page = browser.get(re.search(r"Dashboard: +(\S+)", printed)[1])
        assert page.url.path == "/dashboard"
        form = {"rescue_id": "mine", "donor_id": "My Bakery", "dispatch": "yes"}
        form["csrf"] = re.search('name="csrf" value="(.*?)"', page.text)[1]
        browser.post(f"{page.url}/rescues/new", data=form).raise_for_status()
        link = until(
            lambda: re.search(r'"(\S+/r/\w+)"', browser.get(f"{page.url}/phones").text), 60
        )
        assert "It&#39;s yours" in browser.post(link[1], data={"answer": "yes"}).text
    curl = re.search(r"^curl .*", printed, re.MULTILINE)[0] + " --noproxy '*'"
    answer = json.loads(subprocess.check_output(curl, shell=True))
    assert answer["volunteers"] and answer["model_version"] >= 1
    demo.terminate()
    assert demo.wait(60) == 0
    assert not list(gleaner.folder.glob("*.db"))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_loop_runs_outside_the_checkout(source, tmp_path, small_log):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    needs(source == "wheel" or (ROOT / ".git").exists(), "a git checkout")
    origin = ROOT if source == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, origin], check=True)
    home = tmp_path / "venv"
    venv.create(home)
    python = ["--python", home / "bin" / "python"]
    subprocess.run([*pip, *python, "install", *offline, *tmp_path.glob("*.whl")], check=True)
    # Borrows the dependencies. A folder named in a .pth file has its own .pth files ignored,
    # so the checkout's editable install is not borrowed with them.
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    found = subprocess.check_output([python[1], "-c", "import app; print(app.__file__)"], text=True)
    assert found.startswith(str(packages))
    with Installation(tmp_path, "", home / "bin" / "gleaner") as gleaner:
        load(gleaner, small_log)
        client = gleaner.serve()
        result = replay(client, rows(small_log / "stream.csv"), every=30)
        assert result["reported"]["hit_rate"] == result["hit_rate"] > 0.5
        assert client.get("/dashboard").is_success and client.get("/static/charts.js").is_success
