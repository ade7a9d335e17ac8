"""Whether a Python, and the platform under it, can run the pinned torch."""

import importlib.util
import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from bootstrap import CannotInstall

# Gleaner needs the oldest Python. The other limits are those of the pinned torch's wheels.
OLDEST, NEWEST = 11, 14  # Python 3.x
GLIBC, MACOS = [2, 28], [14]
ROOT = Path(__file__).resolve().parents[1]
ELSEWHERE = "Use `docker compose up` (docs/operations.md), or another machine."


class Python(NamedTuple):
    path: str
    implementation: str
    version: "list[int]"  # major, minor
    system: str
    machine: str
    bits: int
    release: "list[int]"  # of glibc or of macOS; empty with another C library
    has_venv: bool


def this_python() -> Python:
    try:
        release = platform.mac_ver()[0] or (os.confstr("CS_GNU_LIBC_VERSION") or "").split()[-1]
    except (AttributeError, IndexError, OSError, ValueError):
        release = ""
    return Python(
        sys.executable,
        platform.python_implementation(),
        list(sys.version_info[:2]),
        platform.system(),
        platform.machine(),
        64 if sys.maxsize > 2**32 else 32,
        [int(part) for part in release.split(".")[:2] if part.isdigit()],
        all(importlib.util.find_spec(name) for name in ("venv", "ensurepip")),
    )


def describe(path: str) -> "Python | None":
    """None if it does not run, as with a dangling link or a version manager's idle shim."""
    code = "import json, bootstrap.machine as m; print(json.dumps(m.this_python()))"
    # Without this, a Python built for an old macOS calls every newer one 10.16.
    environment = dict(os.environ, SYSTEM_VERSION_COMPAT="0", PYTHONPATH=str(ROOT))
    try:
        said = subprocess.check_output(
            [path, "-c", code], env=environment, stderr=subprocess.DEVNULL
        )
        return Python(*json.loads(said.splitlines()[-1]))
    except (OSError, IndexError, ValueError, subprocess.CalledProcessError):
        return None


def fault(python: Python) -> "str | None":
    """The platform comes first, since no other Python would cure that."""
    return _platform_fault(python) or _python_fault(python)


def _platform_fault(python: Python) -> "str | None":
    release = ".".join(map(str, python.release))
    if python.system == "Darwin":
        if python.machine != "arm64":
            return (
                "PyTorch has no build for Intel Macs. " + ELSEWHERE + " If this Mac has Apple "
                "silicon, its Python is an Intel one: install an arm64 Python."
            )
        if python.release < MACOS:
            return f"PyTorch needs macOS 14 or later, and this is {release}. Upgrade macOS."
    elif python.system != "Linux":
        return f"This installs on Linux (WSL too) and macOS, not on {python.system}. {ELSEWHERE}"
    elif python.machine not in ("x86_64", "aarch64") or python.bits != 64:
        return (
            f"Gleaner needs a 64-bit Python on x86_64 or aarch64, and this is a {python.bits}-bit "
            f"one on {python.machine}. Use a 64-bit system on one of those."
        )
    elif not python.release:
        return f"PyTorch needs glibc, and has no build for musl, as on Alpine. {ELSEWHERE}"
    elif python.release < GLIBC:
        return f"PyTorch needs glibc 2.28 or later, and this system has {release}. {ELSEWHERE}"
    return None


def _python_fault(python: Python) -> "str | None":
    version = ".".join(map(str, python.version))
    if python.implementation != "CPython" or not [3, OLDEST] <= python.version <= [3, NEWEST]:
        name = python.implementation.replace("CPython", "Python")
        return (
            f"Gleaner needs Python 3.{OLDEST} to 3.{NEWEST}, and {python.path} is {name} "
            f"{version}. Install one with your package manager or from python.org. Then run "
            "this again, with PYTHON=/its/path if it is not on the PATH."
        )
    if not python.has_venv:
        return (
            f"{python.path} lacks the venv or ensurepip module. On Debian and Ubuntu, run "
            f"`sudo apt install python{version}-venv`, and then this again."
        )
    return None


def choose(given: str, search: bool) -> Python:
    """The given Python if it will do, or else, with `search`, one from the PATH."""
    first = describe(given)
    if first and not fault(first):
        return first
    faults = [fault(first) if first else f"{given} does not run. Give another in PYTHON."]
    # Oldest first: that is the one that Gleaner is tested on.
    for minor in range(OLDEST, NEWEST + 1) if search else ():
        path = shutil.which(f"python3.{minor}")
        other = describe(path) if path else None
        if other and not fault(other):
            return other
        if other and not other.has_venv:
            faults.append(fault(other))  # the nearer remedy
    raise CannotInstall(faults[-1])
