"""Checks this machine, makes a virtual environment, and installs Gleaner into it."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from bootstrap import CannotInstall, cpu_torch
from bootstrap.machine import ROOT, Python, choose, describe, fault

CONSTRAINTS = ROOT / "constraints.txt"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 -m bootstrap", description=__doc__)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv")
    parser.add_argument("--search", action="store_true", help="try other Pythons on the PATH")
    parser.add_argument("project", nargs=argparse.REMAINDER, help="for pip; none stops at torch")
    options = parser.parse_args()
    # Line by line, so that these lines keep their place among pip's in a log.
    sys.stdout = os.fdopen(sys.stdout.fileno(), "w", buffering=1, closefd=False)
    try:
        install(options.venv, options.search, [word for word in options.project if word != "--"])
    except CannotInstall as error:
        sys.exit(f"\n{error}")
    except OSError as error:
        sys.exit(f"\n{error}. Check the permissions and the free disk space, and run this again.")
    except KeyboardInterrupt:
        sys.exit("\nStopped. Run this again to go on.")


def install(venv: Path, search: bool, project: "list[str]") -> None:
    print("==> Checking Python and the platform")
    python = _prepare(venv, search)
    _forget_unfinished(venv)
    version = re.findall(r"^torch==(\S+)", CONSTRAINTS.read_text(), re.MULTILINE)[0]
    print(f"==> Installing torch {version}, for the CPU")
    cpu_torch.install(venv, python, version)
    if not project:
        return
    print("==> Installing Gleaner and its other packages; this takes a few minutes")
    pip = [str(venv / "bin/python"), "-m", "pip", "install", "--constraint", str(CONSTRAINTS)]
    if subprocess.call(pip + project):
        raise CannotInstall(
            "pip could not finish; its reason is above. Check the network and the free disk "
            "space, and run this again. What is already installed is kept."
        )


def _prepare(venv: Path, search: bool) -> Python:
    """Keeps an environment that works, unless another Python was asked for."""
    own = str(venv / "bin/python")
    present = describe(own)
    asked = None if search else choose(sys.executable, search=False)
    if (
        present
        and not fault(present._replace(has_venv=True))
        and (asked is None or asked.version == present.version)
        and not subprocess.call([own, "-m", "pip", "--version"], stderr=subprocess.DEVNULL)
    ):
        return present
    python = asked or choose(sys.executable, search=True)
    foreign = venv.exists() and not (venv / "pyvenv.cfg").exists() and _has_files(venv)
    if venv.is_symlink() or foreign:
        raise CannotInstall(
            f"{venv} cannot be used as it is, and may hold more than an environment. "
            "Move it away, and run this again."
        )
    # An activated environment's Python would vanish as the environment is cleared.
    base = os.path.realpath(python.path)
    print(f"Making {venv} with {base}.")
    if subprocess.call([base, "-m", "venv", "--clear", str(venv)]):
        raise CannotInstall(f"Could not make {venv}. Mend what is reported above, and try again.")
    return python


def _has_files(folder: Path) -> bool:
    return folder.is_file() or any(path.is_file() for path in folder.rglob("*"))


def _forget_unfinished(venv: Path) -> None:
    """pip would take a half-unpacked package for a whole one. It adds INSTALLER to whole ones."""
    for package in venv.glob("lib/*/site-packages/*.dist-info"):
        if package.is_dir() and not (package / "INSTALLER").exists():
            print(f"{package.stem} was left half installed, and will be installed again.")
            shutil.rmtree(str(package))
