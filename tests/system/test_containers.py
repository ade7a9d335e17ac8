"""What can be checked of the image and of compose without a Docker engine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import yaml
from dotenv import dotenv_values
from typer.main import get_command

from app.commands.tree import cli
from app.settings import Settings
from benchmarks import image
from tests.support import sqlite_only

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")


COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
GLEANERS = [COMPOSE["services"][name] for name in ("api", "worker")]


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
    for name, service in COMPOSE["services"].items():
        assert "container_name" not in service  # it would stop scaling
        for variable, value in service["environment"].items():
            if re.search("PASSWORD|KEY|SECRET", variable):
                assert re.fullmatch(r"\$\{\w+:(\?.+|-)\}", value)
            if variable.startswith("GLEANER_"):
                assert variable.removeprefix("GLEANER_").lower() in Settings.model_fields
        if name != "db":
            command, *options = service["command"]
            get_command(cli).commands[command].make_context(command, options)  # raises if wrong
    assert COMPOSE["services"]["db"]["volumes"][0].split(":")[0] in COMPOSE["volumes"]


def test_every_setting_reaches_the_containers_except_another_database():
    names = {f"GLEANER_{name.upper()}" for name in Settings.model_fields} | {"FORWARDED_ALLOW_IPS"}
    for service in GLEANERS:
        assert service["env_file"] == [{"path": ".env", "required": False}]
        passed = service["environment"]
        assert re.fullmatch(r"postgresql://\w+@db/\w+", passed["GLEANER_DATABASE_URL"])
        for name in names - {"GLEANER_DATABASE_URL"}:
            assert passed.get(name, "").startswith(f"${{{name}:"), (
                f"Add `{name}: ${{{name}:-}}` to docker-compose.yml."
            )


def test_a_backup_lands_in_a_named_volume_that_the_user_owns():
    folder = re.findall(r"^WORKDIR (\S+)", DOCKERFILE, re.M)[-1]
    uid, user = re.search(r"useradd --uid (\d+) --create-home (\w+)", DOCKERFILE).groups()
    assert f"install -d -o {user} {folder}\n" in DOCKERFILE and f"USER {uid}\n" in DOCKERFILE
    for service in GLEANERS:
        mounted = dict(reversed(volume.split(":")) for volume in service["volumes"])
        assert mounted[folder] in COMPOSE["volumes"]


def make_secrets(**exported):
    environment = {"PATH": os.environ["PATH"], **exported}
    said = subprocess.check_output(
        ["sh", ROOT / "bootstrap/secrets.sh"], env=environment, text=True
    )
    assert Path(".env").stat().st_mode & 0o777 == 0o600
    values = dotenv_values(".env", encoding="utf-8-sig")
    assert not any(value in said for value in values.values())
    return values


def test_one_step_makes_all_that_compose_requires_and_a_second_changes_nothing():
    made = make_secrets()
    assert set(made) == set(re.findall(r"\$\{(\w+):\?", json.dumps(COMPOSE)))
    assert len({value for value in made.values() if re.fullmatch("[0-9a-f]{48}", value)}) == 2
    assert Settings().admin_key.get_secret_value() == made["GLEANER_ADMIN_KEY"]
    assert make_secrets(POSTGRES_PASSWORD="another") == made


def test_secrets_that_are_written_or_exported_are_kept():
    before = "\ufeffexport GLEANER_ADMIN_KEY = mine\r\nPOSTGRES_PASSWORD=''\r\nGLEANER_MODE=shadow"
    Path(".env").write_bytes(before.encode())
    assert make_secrets(POSTGRES_PASSWORD="a $b #c") == {
        "GLEANER_ADMIN_KEY": "mine",
        "GLEANER_MODE": "shadow",
        "POSTGRES_PASSWORD": "a $b #c",
    }
    assert Path(".env").read_bytes().startswith(before.encode())


def test_the_image_is_built_from_the_sources_that_pip_is_set_to(tmp_path):
    wheels, index = tmp_path / "wheels", tmp_path / "mirror/simple"
    wheels.mkdir()
    index.mkdir(parents=True)
    pip = image.pip_settings(
        f":env:.find-links='{wheels}'\n"
        "download.index-url='https://elsewhere.example.org'\n"
        f"global.extra-index-url='\\n{index.as_uri()}\\nhttps://example.org/simple'\n"
        "global.find-links='/overruled'\n"
        "global.user='true'\n"
    )
    assert pip == {
        "extra-index-url": f"{index.as_uri()} https://example.org/simple",
        "find-links": str(wheels),
    }
    assert image.local_paths(pip) == {wheels, index.parent}


def test_the_example_unit_and_proxy_fit_the_command_and_the_guide():
    unit, proxy, guide = (
        (ROOT / "docs" / name).read_text()
        for name in ("examples/gleaner.service", "examples/Caddyfile", "install.md")
    )
    given = dict(re.findall(r"^(\w+)=(.*)", unit, re.M))
    program, command, *options = given["ExecStart"].split()
    served = get_command(cli).commands[command].make_context(command, options).params
    assert f"reverse_proxy {served['host']}:{served['port']}\n" in proxy
    assert f"cd {given['WorkingDirectory']} " in guide
    assert f"runuser -u {given['User']} -- {program} " in guide
    assert {name.lower() for name in re.findall(r"GLEANER_(\w+)", guide)} <= set(
        Settings.model_fields
    )
