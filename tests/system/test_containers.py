"""What can be checked of the image and of compose without a Docker engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import yaml
from typer.main import get_command

from app.commands.tree import cli
from app.settings import Settings
from tests.support import sqlite_only

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")


def test_the_image_copies_what_exists_and_is_not_root():
    kept = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line[0] == "!"}
    copied = {
        name for line in re.findall(r"^COPY (\w.*)", DOCKERFILE, re.M) for name in line.split()[:-1]
    }
    assert copied == kept and all((ROOT / name).exists() for name in copied)
    assert int(re.findall(r"^USER (\S+)", DOCKERFILE, re.M)[-1]) > 0


@sqlite_only
def test_the_health_check_tells_a_live_server_from_a_dead_one(gleaner):
    port = gleaner.serve("--no-jobs").base_url.port
    code = json.loads(re.search(r"HEALTHCHECK.*CMD (.*)", DOCKERFILE)[1])[-1].replace(
        "8000", str(port)
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    gleaner.kill(gleaner.processes[0])
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 1


def test_compose_runs_real_commands_with_real_settings_and_holds_no_secret():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    for name, service in compose["services"].items():
        assert "container_name" not in service  # it would stop scaling
        for variable, value in service["environment"].items():
            if re.search("PASSWORD|KEY|SECRET", variable):
                assert re.fullmatch(r"\$\{\w+:(\?.+|-)\}", value)
            if variable.startswith("GLEANER_"):
                assert variable.removeprefix("GLEANER_").lower() in Settings.model_fields
        if name != "db":
            command, *options = service["command"]
            get_command(cli).commands[command].make_context(command, options)  # raises if wrong
    assert compose["services"]["db"]["volumes"][0].split(":")[0] in compose["volumes"]
