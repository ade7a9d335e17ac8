"""Imports a log, trains, and replays its stream over HTTP, retraining through the job."""

import argparse
import csv
import json
import tempfile
from pathlib import Path
from typing import Any

import httpx

from benchmarks.harness import DATA, Installation, retrain, scratch_database


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def request_for(row: dict[str, str]) -> dict[str, Any]:
    request: dict[str, Any] = {name: row[name] for name in ("rescue_id", "published_at")}
    for role in ("donor", "recipient"):
        parts = {part: row.get(f"{role}_{part}") for part in ("id", "lat", "lon")}
        request[role] = {part: value for part, value in parts.items() if value} or None
    return request


def load(gleaner: Installation, folder: Path) -> None:
    gleaner.run("import", "volunteers", folder / "volunteers.csv")
    gleaner.run("import", "rescues", folder / "history.csv")
    gleaner.run("train")


def replay(client: httpx.Client, stream: list[dict[str, str]], every: int) -> dict[str, Any]:
    hits = notified = promised = 0
    for count, row in enumerate(stream):
        if count and count % every == 0 and (job := retrain(client))["status"] != "succeeded":
            raise RuntimeError(job["error"])
        answer = client.post("/recommend", json=request_for(row)).raise_for_status().json()
        picked = [volunteer["volunteer_id"] for volunteer in answer["volunteers"]]
        hits += row["claimed_by"] in picked
        notified += len(picked)
        promised += answer["claim_probability"]
        fact = {"claimed_by": row["claimed_by"]} if row["claimed_by"] else {"outcome": "unclaimed"}
        client.post("/feedback", json={"rescue_id": row["rescue_id"], **fact}).raise_for_status()
    reported = client.get("/admin/regret").json()
    return {
        "rescues": len(stream),
        "hit_rate": hits / len(stream),
        "promised": promised / len(stream),
        "notified": notified / len(stream),
        "reported": {name: reported[name] for name in ("rescues", "hit_rate", "average_regret")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--log", type=Path, default=DATA / "gowalla")
    parser.add_argument("--rescues", type=int, default=1000)
    parser.add_argument("--cap", default="")
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        scratch_database(given.database, Path(folder)) as url,
        Installation(Path(folder), url, max_per_day=given.cap) as gleaner,
    ):
        load(gleaner, given.log.resolve())
        stream = rows(given.log / "stream.csv")[: given.rescues]
        print(json.dumps(replay(gleaner.serve(), stream, 250), indent=2))


if __name__ == "__main__":
    main()
