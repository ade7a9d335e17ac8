"""Installs torch's CPU build. PyPI's build for Linux brings gigabytes of CUDA."""

import errno
import json
import os
import re
import subprocess
from pathlib import Path

from bootstrap import CannotInstall
from bootstrap.machine import Python

CPU_INDEX = "https://download.pytorch.org/whl/cpu"
PROBE_BYTES = 2**20  # room for a wheel's metadata, but not for a real wheel
ABSENT, UNREAD, GPU, CPU = "absent", "unread", "gpu", "cpu"


def install(venv: Path, python: Python, version: str) -> None:
    """Without its dependencies, which come from pip's own sources with Gleaner's."""
    for found in venv.glob("lib/*/site-packages/torch-*.dist-info"):
        if found.stem.split("-")[1].split("+")[0] == version:
            print(f"Keeping {found.stem}, which is already installed.")
            return
    pip = [str(venv / "bin/python"), "-m", "pip", "install", "--no-deps", "--only-binary=torch"]
    labelled, plain = f"torch=={version}+cpu", f"torch==={version}"
    if python.system != "Linux":
        wanted = [f"torch=={version}"]  # macOS has no other build
    elif _offer(pip, labelled, python) != ABSENT:
        wanted = [labelled]
    elif _offer(pip, plain, python) == CPU:
        wanted = [plain]
    else:
        _from_cpu_index(pip, labelled, plain, python)
        return
    if subprocess.call(pip + wanted):
        raise CannotInstall(
            "pip could not install torch; its reason is above. Check the network and the free "
            "disk space, and run this again."
        )


def _from_cpu_index(pip: "list[str]", labelled: str, plain: str, python: Python) -> None:
    mirror = os.environ.get("TORCH_INDEX")
    name = "the index in TORCH_INDEX" if mirror else CPU_INDEX  # a mirror's may hold a password
    print(f"pip's own sources offer no CPU build, so it comes from {name}.")
    pip = [*pip, "--index-url", mirror or CPU_INDEX]
    wanted = labelled
    # Whoever names a mirror vouches for it, so its build needs no label.
    unlabelled = mirror and _offer(pip, labelled, python) == ABSENT
    if unlabelled and _offer(pip, plain, python, alone=mirror) in (CPU, UNREAD):
        wanted = plain
    if subprocess.call([*pip, wanted], env=_only(mirror or CPU_INDEX)):
        raise CannotInstall(
            f"Could not get {labelled} from {name}; pip's reason is above. If that index is out "
            "of reach, set TORCH_INDEX to a mirror of it, or put the wheel in a folder and set "
            "PIP_FIND_LINKS to that. Then run this again."
        )


def _only(index: str) -> "dict[str, str]":
    """An environment in which no extra index can offer its CUDA build instead."""
    return dict(os.environ, PIP_EXTRA_INDEX_URL=index)


def _offer(pip: "list[str]", wanted: str, python: Python, alone: "str | None" = None) -> str:
    """What pip would install. Asking pip itself keeps its sources, proxies and logins in force."""
    # No cache and no log, so that only a wheel can meet the limit on file size.
    options = ["--dry-run", "--quiet", "--no-cache-dir", f"--log={os.devnull}", "--retries=1"]
    done = subprocess.run(
        [*pip, *options, "--report=-", wanted],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=_only(alone) if alone else None,
        preexec_fn=_small_files_only,
    )
    if done.returncode:
        return UNREAD if f"[Errno {errno.EFBIG}]".encode() in done.stderr else ABSENT
    # A user's setting can make pip talk around its report.
    report, _ = json.JSONDecoder().raw_decode(done.stdout[done.stdout.index(b"{\n") :].decode())
    needs = report["install"][0]["metadata"].get("requires_dist", [])
    return GPU if any(_for_gpu(need, python.machine) for need in needs) else CPU


def _small_files_only() -> None:
    """Even a dry run downloads the wheel, unless pip is new and the index serves metadata."""
    import resource  # Windows has none, and must get as far as the platform check

    resource.setrlimit(resource.RLIMIT_FSIZE, (PROBE_BYTES, PROBE_BYTES))


def _for_gpu(requirement: str, machine: str) -> bool:
    machines = re.findall(r"platform_machine *== *['\"](\w+)", requirement)
    named = re.match(r"nvidia|cuda|triton|rocm", requirement, re.IGNORECASE)
    return bool(named) and (not machines or machine in machines)
