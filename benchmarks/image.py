"""Builds the Dockerfile, runs the main job in the image, and removes all that it made.

Outside the image it uses only the standard library, so Gleaner need not be installed.
"""

import ast
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).parents[1]
SUITE = "bookworm"  # the Debian whose Python is the Dockerfile's
JOB = ["-m", "benchmarks.image", "--inside"]
PAGES = ["", "/rescues", "/volunteers", "/regret", "/models", "/admin"]


def expect(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}", flush=True)


def main_job(kind: str) -> None:
    from benchmarks.harness import Installation, retrain, scratch_database
    from benchmarks.logs import write_log
    from benchmarks.replay import load, replay, request_for, rows
    from ml.worlds.city import Shape

    with (
        tempfile.TemporaryDirectory(dir=Path.cwd()) as name,  # the image's own working folder
        scratch_database(kind, folder := Path(name)) as url,
        Installation(folder, url) as gleaner,
    ):
        print(f"==> The main job, on {kind}", flush=True)
        write_log(folder, Shape(inequality=1.5), history=400, stream=101)
        load(gleaner, folder)
        client, (*stream, last) = gleaner.serve(), rows(folder / "stream.csv")
        seen = replay(client, stream, every=len(stream))
        hits, regret = seen["hit_rate"], seen["reported"]
        # Ten of these hundred volunteers, drawn at random, would hit one time in ten.
        expect(hits > 0.3 and seen["notified"] <= 10, f"ten picks or fewer hit {hits:.0%}")
        agrees = regret["rescues"] == len(stream) and abs(regret["hit_rate"] - hits) < 0.001
        expect(agrees and regret["average_regret"] is not None, f"regret agrees: {regret}")
        job = retrain(client)
        expect(job["status"] == "succeeded", f"the worker retrains: {job['error'] or 'no error'}")
        answer = client.post("/recommend", json=request_for(last)).raise_for_status().json()
        version, solver = answer["model_version"], answer["solver"]["status"]
        expect(version and solver == "optimal", f"model {version} answers, and is {solver}")

        del client.headers["authorization"]
        expect(client.get("/dashboard").is_redirect, "the dashboard asks for a login")
        client.post("/dashboard/login", data={"key": gleaner.key})
        for path in PAGES:
            page = client.get(f"/dashboard{path}")
            files = re.findall(r'"(/static/[^"]+)"', page.text)
            whole = page.is_success and files and all(client.get(it).is_success for it in files)
            expect(whole, f"/dashboard{path} loads, with its styles and scripts")


def run(*command: object) -> None:
    """subprocess.run would kill it on Ctrl-C, before it had removed its mounts and files."""
    words = [str(word) for word in command]
    child = subprocess.Popen(words, stdin=subprocess.DEVNULL, start_new_session=True)
    try:
        if child.wait():
            sys.exit(f"FAILED: {words[0]} ended with {child.returncode}; its reason is above.")
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGTERM)
            child.wait()


def output(*command: object) -> str:
    """Empty if the command is missing, or fails."""
    try:
        words = [str(word) for word in command]
        return subprocess.check_output(words, text=True, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return ""


def pip_settings(listing: str) -> dict[str, str]:
    """What `pip install` would go by, from the output of `pip config list`."""
    return {
        name: " ".join(ast.literal_eval(value).split())
        for section in ("global", "install", ":env:")
        for name, value in re.findall(rf"^{section}\.([\w-]+)=(.*)", listing, re.MULTILINE)
        if name.endswith(("index", "index-url", "find-links", "cert", "trusted-host", "proxy"))
        or name.endswith(("timeout", "retries"))
    }


def local_paths(pip: dict[str, str]) -> set[Path]:
    """The files that those settings name. An index may link to a folder beside it."""
    return {
        path.parent if name.endswith("index-url") else path
        for name, value in pip.items()
        for word in value.split()
        if (path := Path(unquote(word.removeprefix("file://")))).is_absolute() and path.exists()
    }


def with_docker(pip: dict[str, str], options: list[str], undo: ExitStack) -> None:
    name = f"gleaner-check-{uuid.uuid4().hex[:8]}"
    if "index-url" in pip:
        os.environ["PIP_INDEX_URL"] = pip["index-url"]  # off the command line: it may hold a login
    indexes = ["--build-arg=PIP_INDEX_URL", "--build-arg=TORCH_INDEX"]
    run("docker", "build", *indexes, "--tag", name, ROOT)
    undo.callback(output, "docker", "rmi", name)
    undo.callback(output, "docker", "rm", "--force", "--volumes", name)
    run("docker", "images", name)
    run("docker", "run", "--init", "--name", name, *options, "--entrypoint=python", name, *JOB)


def make_base(scratch: Path) -> Path:
    """A stand-in for the official Python image, from the user's own apt sources if they fit."""
    apt = Path("/etc/apt")
    lists = [*apt.glob("sources.list"), *apt.glob("*.d/*.list"), *apt.glob("*.d/*.sources")]
    sources = [path for path in lists if SUITE in path.read_text()]
    settings, base = scratch / "apt.conf", scratch / "base.tar"
    settings.write_text(output("apt-config", "dump", "Acquire::http", "Acquire::https"))
    packages = "--include=python3-venv,python-is-python3,ca-certificates"
    run("mmdebstrap", "--variant=minbase", packages, f"--aptopt={settings}", SUITE, base, *sources)
    return base


def with_buildah(pip: dict[str, str], options: list[str], undo: ExitStack, scratch: Path) -> None:
    # A store of its own, so that the user's images are neither used nor touched.
    store = [f"--root={scratch}/store", f"--runroot={scratch}/run", "--storage-driver=vfs"]
    buildah = ["buildah", *store]
    undo.callback(output, *buildah, "rmi", "--all", "--force")
    undo.callback(output, *buildah, "rm", "--all")
    base = re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[0]
    run(*buildah, "from", "--name=base", "scratch")
    run(*buildah, "add", "--quiet", "base", make_base(scratch), "/")
    run(*buildah, "config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin", "base")
    run(*buildah, "commit", "--quiet", "--rm", "base", base)

    settings = scratch / "pip.conf"
    settings.touch(0o600)
    settings.write_text("[global]\n" + "".join(f"{k} = {v}\n" for k, v in pip.items()))
    mounts = [f"--volume={path}:{path}:ro" for path in sorted(local_paths(pip))]
    mounts.append(f"--volume={settings}:/etc/pip.conf:ro")
    how = ["--isolation=chroot", "--pull-never", "--format=docker", "--build-arg=TORCH_INDEX"]
    run(*buildah, "build", *how, *mounts, "--tag=gleaner", ROOT)
    run(*buildah, "images", "gleaner")
    run(*buildah, "from", "--pull-never", "--name=job", "gleaner")
    run(*buildah, "run", "--isolation=chroot", *options, "job", "--", "python", *JOB)


def build_and_run() -> None:
    has_engine = bool(output("docker", "info", "--format={{.ServerVersion}}").strip())
    if not has_engine and not (shutil.which("buildah") and shutil.which("mmdebstrap")):
        sys.exit("No Docker engine answers. Start one, or install buildah and mmdebstrap.")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    pip = pip_settings(output(sys.executable, "-m", "pip", "config", "list"))
    with ExitStack() as undo:
        scratch = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="gleaner-image-")))
        # Only the benchmarks are lent, so app and ml are the image's own.
        shutil.copytree(ROOT / "benchmarks", scratch / "check/benchmarks")
        run("chmod", "-R", "a+rX", scratch / "check")
        options = [f"--volume={scratch}/check:/check:ro", "--env=PYTHONPATH=/check"]
        if postgres := os.environ.get("TEST_POSTGRES_URL"):
            options += ["--network=host", f"--env=TEST_POSTGRES_URL={postgres}"]
        if has_engine:
            with_docker(pip, options, undo)
        else:
            with_buildah(pip, options, undo, scratch)
    print(f"The image works, under {'Docker' if has_engine else 'buildah'}.")


def main() -> None:
    if "--inside" in sys.argv:
        expect(os.getuid(), f"the user, {os.getuid()}, is not root")
        main_job("sqlite")
        if os.environ.get("TEST_POSTGRES_URL"):
            main_job("postgresql")
        return
    try:
        build_and_run()
    except KeyboardInterrupt:
        sys.exit("Stopped.")


if __name__ == "__main__":
    main()
