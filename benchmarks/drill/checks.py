"""What must hold of the tables after the last kill. It uses none of the service's own readers."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta

import httpx
import numpy as np
from sqlalchemy import Connection, func, select

from app.storage import tables
from benchmarks.drill.script import CAP, PRICES, VOLUNTEERS, Script
from ml.costs.ball import ConfidenceBall, Evidence
from ml.costs.noise import Noise

_PICKS = select(tables.picks).where(tables.picks.c.role == "pick")


def check_rows(connection: Connection, scripts: list[Script]) -> None:
    """One row for each write, and none left by a withdrawal."""
    kept = [script for script in scripts if script.steps[-1].after]
    expected = Counter[str](step.kind for script in kept for step in script.steps)
    source = tables.events.c.source
    found = Counter(connection.scalars(select(source).where(source.in_(("edit", "feedback")))))
    found["wave"] = connection.execute(select(func.count()).select_from(tables.waves)).scalar_one()
    assert found == expected, f"the tables hold {found}, and the scripts {expected}"
    rescues = tables.rescues.c
    live = select(rescues.rescue_id, rescues.outcome).where(rescues.rescue_id.like("live-%"))
    outcomes = {script.name: end["outcome"] for script in kept if (end := script.steps[-1].after)}
    assert dict(connection.execute(live).all()) == outcomes, "a cached outcome is stale"


def check_picks(connection: Connection) -> int:
    """Returns how often someone reached the cap: with none, the cap was not put to the test."""
    day = {(w.rescue, w.wave): w.sent_at.date() for w in connection.execute(select(tables.waves))}
    picks = connection.execute(_PICKS).all()
    asked = {(pick.rescue, pick.volunteer) for pick in picks}
    assert len(asked) == len(picks), "someone is in two waves of one rescue"
    daily = Counter((day[pick.rescue, pick.wave], pick.volunteer) for pick in picks)
    assert max(daily.values()) <= CAP, "a daily cap was exceeded"
    return sum(count == CAP for count in daily.values())


def check_jobs(connection: Connection, acknowledged: list[str]) -> None:
    jobs = connection.execute(select(tables.jobs)).all()
    assert not (failed := [job for job in jobs if job.error]), f"jobs failed: {failed}"
    trained = {job.job_id: job.result["model_version"] for job in jobs if job.kind == "retrain"}
    assert trained.keys() == set(acknowledged), "a job was lost, or made up"
    versions = connection.scalars(select(tables.models.c.version)).all()
    assert sorted(versions) == sorted(trained.values()), "a job did not store one model"
    snapshots = connection.scalars(select(tables.ball_snapshots.c.id)).all()
    assert len(snapshots) == len(trained), "a job did not store one snapshot"


def ball_from_the_tables(connection: Connection) -> ConfidenceBall:
    picked = defaultdict[tuple[int, int], list[int]](list)  # by rescue and wave
    for pick in connection.execute(_PICKS):
        picked[pick.rescue, pick.wave].append(pick.volunteer)
    waves = connection.execute(select(tables.waves).order_by(tables.waves.c.revision)).all()
    last = {wave.rescue: wave.wave for wave in waves}
    reached = {(rescue, v): wave for (rescue, wave), who in picked.items() for v in who}
    reactions = defaultdict[tuple[int, int], dict[int, float]](dict)
    for row in connection.execute(select(tables.mentions)):
        if row.role in PRICES:  # it counts in the wave that reached them, or else in the last
            wave = reached.get((row.rescue, row.volunteer), last[row.rescue])
            reactions[row.rescue, wave][row.volunteer] = PRICES[row.role]
    costed = select(tables.events).where(tables.events.c.cost.is_not(None))
    costs = {(event.rescue, event.wave): event.cost for event in connection.execute(costed)}
    ball = ConfidenceBall()
    for number, row in enumerate(waves):
        key = (row.rescue, row.wave)
        who, cost = np.array(picked[key], int), costs.get(key) if picked[key] else None
        ball.record(number, Evidence(who, cost, reactions[key], True, row.revision))
    snapshots = tables.ball_snapshots.c
    ball.adopt(
        Noise(**connection.scalars(select(snapshots.noise).order_by(snapshots.id)).all()[-1])
    )
    return ball


def check_ball(client: httpx.Client, ball: ConfidenceBall, first_day: datetime) -> None:
    """Asks for each volunteer alone, on a day when no slot has been used."""
    belief, day = ball.belief(VOLUNTEERS), first_day - timedelta(days=1)
    for v in range(VOLUNTEERS):
        alone = {"rescue_id": f"probe-{v}", "donor": {"id": "d"}, "candidates": [f"v{v}"]}
        answer = client.post("/recommend", json=alone | {"published_at": day.isoformat()})
        [served] = answer.raise_for_status().json()["volunteers"]
        found = (served["estimated_cost"], served["uncertainty"])
        rebuilt = (belief.mean[v], belief.variance[v] ** 0.5)
        assert np.allclose(found, rebuilt, atol=2e-6), f"v{v}: served {found}, rebuilt {rebuilt}"
