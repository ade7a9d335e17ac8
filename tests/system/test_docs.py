"""The manual's examples, run as they are printed."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import free_port
from tests.support import sqlite_only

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
    for words in ("400 added", "The 5-mile rule", '"model_version":1', '"outcome":"claimed"'):
        assert words in gleaner.log.read_text()


def test_the_library_example(capsys):
    exec(blocks("library.md", "python"), {})
    first, last = map(float, capsys.readouterr().out.strip("[] \n").split())
    assert 0 <= last < first / 10
