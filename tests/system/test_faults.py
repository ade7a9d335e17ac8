"""Real processes, killed, starved and run side by side."""

import json
import os
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from app.storage.database import Database
from benchmarks.crashes import drill
from benchmarks.harness import Installation, finished, free_port, retrain, until
from benchmarks.replay import replay, rows
from tests.support import DONOR, dump, needs, ok, refused, sqlite_only


def ask(client, rescue_id):
    return client.post("/recommend", json={"rescue_id": rescue_id, "donor": DONOR})


def import_log(gleaner, log):
    gleaner.run("import", "volunteers", log / "volunteers.csv")
    gleaner.run("import", "rescues", log / "history.csv")


def assert_unavailable(client, rescue_id):
    for response in (ask(client, rescue_id), client.get("/readyz")):
        refused(response, 503, "database")
        assert response.headers["retry-after"]
    ok(client.get("/healthz"))


def test_nothing_is_lost_or_doubled_by_a_crash(url, tmp_path):
    tally = drill(tmp_path, url, kills=2)
    assert tally["rescues"] > 2 and tally["caps reached"] > 0


@pytest.fixture
def own_postgres():
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    needs(programs, "PostgreSQL's server programs")
    folder, port = tempfile.mkdtemp(), free_port()
    user = "postgres" if os.geteuid() == 0 else None
    if user:
        shutil.chown(folder, user)

    def run(program, *arguments, check=True):
        command = [programs[-1] / program, "-D", "data", *arguments]
        subprocess.run(command, user=user, cwd=folder, check=check, stdout=subprocess.DEVNULL)

    def start():
        run("pg_ctl", "start", "--wait", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}")

    def stop():
        run("pg_ctl", "stop", "-m", "immediate", check=False)

    run(
        "initdb",
        "--username=postgres",
        "--auth=trust",
        "--encoding=UTF8",
        "--no-locale",
        "--no-sync",
    )
    start()
    yield f"postgres://postgres@127.0.0.1:{port}/postgres", start, stop
    stop()
    shutil.rmtree(folder)


def test_it_recovers_unaided_when_postgresql_comes_back(own_postgres, tmp_path):
    url, start, stop = own_postgres
    with Installation(tmp_path, url) as gleaner:
        client = gleaner.serve()
        before = ok(ask(client, "before"))
        retrain(client)
        stop()
        assert_unavailable(client, "during")
        assert "gleaner_database_up 0" in client.get("/metrics").text
        start()
        ok(client.get("/readyz"))
        assert ok(ask(client, "before")) == before and ok(ask(client, "during"))
        assert retrain(client)["status"] == "succeeded"


@sqlite_only
def test_it_recovers_unaided_from_a_full_disk(gleaner):
    """A limit on file size stands in for the disk."""
    needs(hasattr(psutil.Process, "rlimit"), "Linux")
    client = gleaner.serve("--no-jobs")
    server = psutil.Process(gleaner.processes[0].pid)
    before = ok(ask(client, "before"))
    limits = server.rlimit(psutil.RLIMIT_FSIZE)
    server.rlimit(psutil.RLIMIT_FSIZE, (1, limits[1]))
    assert_unavailable(client, "during")
    assert ok(ask(client, "before")) == before
    server.rlimit(psutil.RLIMIT_FSIZE, limits)
    ok(client.get("/readyz"))
    refused(client.get("/rescues/during"), 404)
    ok(ask(client, "during"))


def test_two_servers_and_two_workers_act_as_one(postgres_url, tmp_path, small_log):
    settings = {"retrain_after": 0, "retrain_schedule": "*/10 * * * * *"}
    with Installation(tmp_path, postgres_url, **settings) as gleaner, ThreadPoolExecutor(8) as pool:
        workers = [gleaner.start("worker") for _ in range(2)]
        clients = list(pool.map(lambda _: gleaner.serve("--no-jobs"), range(2)))
        until(lambda: gleaner.log.read_text().count('"worker started"') == 2)
        assert gleaner.log.read_text().count('"migrated"') == 1

        ok(clients[0].post("/volunteers", json=[{"volunteer_id": name} for name in "ab"]))
        answers = list(pool.map(lambda n: ok(ask(clients[n % 2], "r")), range(8)))
        assert all(answer == answers[0] for answer in answers)
        event = {"rescue_id": "r", "claimed_by": "b"}
        receipts = pool.map(lambda n: ok(clients[n % 2].post("/feedback", json=event)), range(8))
        assert sum(not receipt["duplicate"] for receipt in receipts) == 1
        assert [ok(ask(c, n))["volunteers"][0]["volunteer_id"] for n, c in enumerate(clients)] == [
            "b"
        ] * 2

        scheduled = until(
            lambda: [j for j in ok(clients[0].get("/admin/jobs")) if j["finished_at"]]
        )
        assert scheduled[0]["reason"] == "schedule"
        assert (
            gleaner.log.read_text().count(f'"job started", "job_id": "{scheduled[0]["job_id"]}"')
            == 1
        )

        import_log(gleaner, small_log)
        job_id = ok(clients[1].post("/admin/retrain"), 202)["job_id"]
        lines = until(
            lambda: [
                x for x in gleaner.log.read_text().splitlines() if f'"job_id": "{job_id}"' in x
            ]
        )
        gleaner.kill(next(w for w in workers if w.pid == json.loads(lines[0])["pid"]))
        assert finished(clients[0], job_id)["status"] == "succeeded"
        assert gleaner.log.read_text().count(f'"job started", "job_id": "{job_id}"') == 2


@sqlite_only
def test_a_server_is_quiet_private_and_stops_cleanly(gleaner, url, small_log):
    del gleaner.environment["GLEANER_ADMIN_KEY"]
    import_log(gleaner, small_log)
    port = free_port()
    server = gleaner.start("serve", "--port", port, "--workers", 2, stdout=subprocess.PIPE)
    gleaner.key = server.stdout.readline().decode().split()[-1]
    client = gleaner.client(port)
    until(lambda: client.get("/admin/models").json())  # trained by itself, on the imported log
    replay(client, rows(small_log / "stream.csv")[:10], every=100)
    ok(client.get("/volunteers/v17", headers={"X-Request-ID": "trace-me"}))
    assert 'route="/recommend",status="200"} 10.0' in client.get("/metrics").text

    family = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
    assert {c.laddr for process in family for c in process.net_connections()} == {
        ("127.0.0.1", port)
    }
    server.terminate()
    assert server.wait(60) == 0
    until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family))

    log = gleaner.log.read_text()
    lines = [json.loads(line) for line in log.splitlines()]
    assert [x["route"] for x in lines if x.get("request_id") == "trace-me"] == [
        "/volunteers/{volunteer_id}"
    ]
    assert not [line for line in lines if line["level"] == "error"]
    assert gleaner.key not in log + str(dump(Database(url))) and "v17" not in log
    assert (gleaner.folder / "gleaner.db").stat().st_mode & 0o077 == 0


@sqlite_only
def test_limits_refuse_under_a_memory_cap(gleaner):
    needs(hasattr(psutil.Process, "rlimit"), "Linux")
    client = gleaner.serve("--no-jobs")
    ok(ask(client, "before"))
    server = psutil.Process(gleaner.processes[0].pid)
    server.rlimit(psutil.RLIMIT_DATA, (server.memory_info().data + 2**28,) * 2)
    for body, status in [
        (b" " * 2**26, 413),
        ((b" " * 2**20 for _ in range(512)), 413),
        (b"[" * 500_000, 422),
        (b"[" + b"{}," * 5_000_000 + b"{}]", 413),
        (b"[" + b"{}," * 49_000 + b"{}]", 422),
        (json.dumps([{"volunteer_id": n} for n in range(50_001)]), 422),
        (json.dumps([{"volunteer_id": 1} | dict.fromkeys(range(900_000), 0)]), 422),
    ]:
        refused(client.post("/volunteers", content=body), status)
    ok(ask(client, "after"))
