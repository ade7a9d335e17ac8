"""The time to import 30,000 simulated rescues, over that of another commit. Start-up included."""

import argparse
import compileall
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from pathlib import Path

from benchmarks.logs import write_log
from ml.worlds.city import Shape

_HERE = Path(__file__).parents[1]


def seconds(source: Path, log: Path) -> float:
    """Into a new SQLite database that holds only the roster."""
    project = tomllib.loads((source / "pyproject.toml").read_text())["project"]
    module, _, function = project["scripts"]["gleaner"].partition(":")
    command = [sys.executable, "-c", f"from {module} import {function}; {function}()", "import"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GLEANER_")}
    environment["PYTHONPATH"] = str(source)
    with tempfile.TemporaryDirectory() as folder:
        for kind, name in (("volunteers", "volunteers.csv"), ("rescues", "history.csv")):
            started, arguments = time.perf_counter(), [*command, kind, str(log / name)]
            subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="29ab3ca")
    wanted = ["git", "archive", commit := parser.parse_args().commit]
    packed = subprocess.run(wanted, cwd=_HERE, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(packed)) as tar:
        tar.extractall(other := Path(name, "source"), filter="data")
        write_log(log := Path(name, "log"), Shape(rescues_a_day=75), 30_000, 1)
        for source in (_HERE, other):  # as pip would have
            for package in ("app", "ml", "migrations"):
                compileall.compile_dir(source / package, quiet=1)
        runs = [(seconds(_HERE, log), seconds(other, log)) for _ in range(7)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    print(f"{ours:.1f} s, over {theirs:.1f} s for {commit}: {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
