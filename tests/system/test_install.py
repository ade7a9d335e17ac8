"""The installer, with real pip, against indexes of made-up wheels on loopback."""

import ast
import json
import os
import shutil
import subprocess
import sys
import threading
import venv
import zipfile
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pip
import pytest

from benchmarks.harness import free_port
from bootstrap import CannotInstall, cpu_torch, install, machine

ROOT = Path(__file__).parents[2]
LINUX = machine.Python("/bin/python3", "CPython", [3, 11], "Linux", "x86_64", 64, [2, 36], True)
MAC = LINUX._replace(system="Darwin", machine="arm64", release=[14, 0])
CUDA = 'nvidia-cudnn-cu13==9.1; platform_system == "Linux"'
BIG = 3 * cpu_torch.PROBE_BYTES


class Index(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        with suppress(ConnectionError):  # a probe hangs up on a big wheel
            super().do_GET()

    def log_message(self, *_):
        pass


class Machine:
    """An empty environment, pip's configured index, and a stand-in for PyTorch's."""

    def __init__(self, folder, port):
        self.folder, self.url, self.venv = folder, f"http://127.0.0.1:{port}", folder / "venv"
        venv.create(self.venv, symlinks=True)
        self.packages = next(self.venv.glob("lib/*/site-packages"))
        (self.packages / "pip").symlink_to(Path(pip.__file__).parent)  # quicker than ensurepip

    def publish(self, index, version, needs="filelock", size=0):
        folder, info = self.folder / index / "torch", f"torch-{version}.dist-info"
        folder.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(folder / f"torch-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr("torch/origin", f"{index} {version}")
            wheel.writestr("torch/padding", bytes(size))
            wheel.writestr(
                f"{info}/METADATA",
                f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\nRequires-Dist: {needs}\n",
            )
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr(f"{info}/RECORD", "")

    def torch(self, python=LINUX):
        cpu_torch.install(self.venv, python, "2.13.0")
        return (self.packages / "torch/origin").read_text()

    def contacted(self):
        return {path.split("/")[1] for path in self.asked}


@pytest.fixture
def host(tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Index, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    host = Machine(tmp_path, server.server_port)
    host.asked = server.asked = []
    for name in [name for name in os.environ if name.startswith(("PIP_", "TORCH_INDEX"))]:
        monkeypatch.delenv(name)
    for name, value in {
        "PIP_CONFIG_FILE": os.devnull,  # which turns off every configuration file
        "PIP_INDEX_URL": f"{host.url}/own",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        "PIP_NO_CACHE_DIR": "1",
        "PIP_RETRIES": "0",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(cpu_torch, "CPU_INDEX", f"{host.url}/pytorch")
    host.publish("pytorch", "2.13.0+cpu")
    yield host
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("size", [0, BIG])
def test_a_cuda_build_is_passed_over_for_pytorchs_index(host, monkeypatch, size):
    Path("pip.log").write_bytes(bytes(size))  # a long log must not pass for a big wheel
    monkeypatch.setenv("PIP_LOG", "pip.log")
    host.publish("own", "2.13.0", CUDA, size)
    host.publish("own", "2.13.0+cu130", CUDA)
    host.publish("own", "2.12.0+cpu")
    assert host.torch() == "pytorch 2.13.0+cpu"


def test_looking_at_a_big_wheel_does_not_download_it(host):
    host.publish("own", "2.13.0", CUDA, BIG)
    command = [host.venv / "bin/python", "-m", "pip", "install", "--no-deps"]
    assert cpu_torch._offer(command, "torch===2.13.0", LINUX) == cpu_torch.UNREAD


@pytest.mark.parametrize("source", ["index", "extra index", "links in a file"])
def test_a_configured_cpu_build_is_used_and_no_other_index_is_contacted(host, monkeypatch, source):
    host.publish("own", "2.13.0", CUDA)
    where = "own" if source == "index" else "more"
    host.publish(where, "2.13.0+cpu", size=BIG)
    if source == "extra index":
        monkeypatch.setenv("PIP_EXTRA_INDEX_URL", f"{host.url}/more")
    if source == "links in a file":
        Path("pip.conf").write_text(
            f"[install]\nfind-links = {host.folder}/more/torch\nextra-index-url = {host.url}/own\n"
        )
        monkeypatch.setenv("PIP_CONFIG_FILE", str(host.folder / "pip.conf"))
        monkeypatch.setenv("PIP_FIND_LINKS", "")
    assert host.torch() == f"{where} 2.13.0+cpu"
    assert "pytorch" not in host.contacted()


@pytest.mark.parametrize(
    ("python", "needs"),
    [
        (MAC, CUDA),
        (LINUX._replace(machine="aarch64"), f'{CUDA} and platform_machine == "x86_64"'),
    ],
)
def test_a_default_build_that_brings_no_cuda_is_used(host, python, needs):
    host.publish("own", "2.13.0", needs)
    assert host.torch(python) == "own 2.13.0"
    assert host.contacted() == {"own"}


def test_an_unreachable_fallback_is_explained_and_a_mirror_cures_it(host, monkeypatch):
    host.publish("own", "2.13.0", CUDA)
    monkeypatch.setattr(cpu_torch, "CPU_INDEX", f"http://127.0.0.1:{free_port()}/cpu")
    with pytest.raises(CannotInstall, match=r"from http://127.0.0.1.*set TORCH_INDEX"):
        host.torch()
    assert not (host.packages / "torch").exists()
    host.publish("mirror", "2.13.0", size=BIG)
    monkeypatch.setenv("TORCH_INDEX", f"{host.url}/mirror")
    assert host.torch() == "mirror 2.13.0"


def test_a_whole_torch_is_kept_and_a_half_installed_or_old_one_is_not(host):
    host.publish("own", "2.12.0+cpu")
    cpu_torch.install(host.venv, LINUX, "2.12.0")
    host.publish("own", "2.13.0+cpu")
    assert host.torch() == "own 2.13.0+cpu"
    host.asked.clear()
    install.install(host.venv, True, [])
    assert not host.asked
    (host.packages / "torch/origin").unlink()
    (host.packages / "torch-2.13.0+cpu.dist-info/INSTALLER").unlink()
    install.install(host.venv, True, [])
    assert (host.packages / "torch/origin").read_text() == "own 2.13.0+cpu"


def fake_python(path, python):
    path.unlink(missing_ok=True)
    path.write_text(f"#!/bin/sh\necho '{json.dumps(python._replace(path=str(path)))}'\n")
    path.chmod(0o755)
    return str(path)


def test_an_environment_left_by_an_old_python_is_made_again_but_not_through_a_link(host):
    fake_python(host.venv / "bin/python", LINUX._replace(version=[3, 9]))
    Path("link").symlink_to(host.venv)
    for kept in (Path("link"), host.folder / "pytorch"):
        with pytest.raises(CannotInstall, match="Move it away"):
            install.install(kept, True, [])
        assert any(kept.iterdir())
    host.publish("own", "2.13.0+cpu")
    install.install(host.venv, True, [])
    assert machine.describe(str(host.venv / "bin/python")).version == list(sys.version_info[:2])
    assert (host.packages / "torch/origin").exists()


@pytest.mark.parametrize(
    ("python", "words"),
    [
        (LINUX._replace(version=[3, 9]), "3.11 to 3.14.*is Python 3.9.*PYTHON="),
        (LINUX._replace(version=[3, 15]), "3.11 to 3.14.*is Python 3.15"),
        (LINUX._replace(implementation="PyPy"), "is PyPy 3.11"),
        (LINUX._replace(has_venv=False), "apt install python3.11-venv"),
        (LINUX._replace(release=[]), "musl.*docker compose"),
        (LINUX._replace(release=[2, 17]), "glibc 2.28.*has 2.17"),
        (LINUX._replace(bits=32), "32-bit"),
        (LINUX._replace(system="Windows"), "WSL"),
        (MAC._replace(machine="x86_64", version=[3, 9]), "Intel Macs.*docker compose"),
        (MAC._replace(release=[13, 6]), "macOS 14.*is 13.6. Upgrade"),
    ],
)
def test_what_cannot_work_is_refused_with_its_remedy(tmp_path, python, words):
    with pytest.raises(CannotInstall, match=words):
        machine.choose(fake_python(tmp_path / "python3", python), search=False)


def test_a_python_on_the_path_stands_in_for_an_old_default(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    old = fake_python(tmp_path / "python3", MAC._replace(version=[3, 9]))
    Path(fake_python(tmp_path / "python3.11", MAC)).write_text("#!/bin/sh\nexit 127\n")
    fake_python(tmp_path / "python3.12", MAC._replace(version=[3, 12], has_venv=False))
    with pytest.raises(CannotInstall, match=r"python3\.12-venv"):
        machine.choose(old, search=True)
    good = fake_python(tmp_path / "python3.14", MAC._replace(version=[3, 14]))
    assert machine.choose(old, search=True).path == good
    with pytest.raises(CannotInstall, match=r"is Python 3\.9"):
        machine.choose(old, search=False)


def test_the_installer_has_only_old_syntax_and_the_standard_library():
    for path in (ROOT / "bootstrap").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 6))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = getattr(node, "module", node.names[0].name).split(".")[0]
                assert name in {*sys.stdlib_module_names, "bootstrap"} - {"__future__"}, path
            for hint in (getattr(node, "annotation", None), getattr(node, "returns", None)):
                assert not isinstance(hint, ast.Subscript | ast.BinOp), f"quote it, in {path}"


def test_make_installs_tools_only_for_the_targets_that_use_them(monkeypatch):
    for name in ("MAKEFLAGS", "MAKELEVEL", "PYTHON", "PORT"):
        monkeypatch.delenv(name, raising=False)
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, name)

    def plan(*words):
        return subprocess.check_output(["make", "--dry-run", *words], text=True)

    demo = plan("demo", "PYTHON=/my/python", "PORT=9000")
    assert "/my/python -m bootstrap" in demo and "demo --port 9000" in demo
    assert "--search" not in demo and "--search" in plan("install")
    assert "[" not in demo
    assert ".[test]" in plan("test") and ".[lint]" not in plan("test")
    assert ".[lint]" in plan("lint")
