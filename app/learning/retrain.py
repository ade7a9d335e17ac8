"""The retraining job: rebuild from the record, train, refit the ball's noise, store the results."""

import logging
import math
import uuid
from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import select

from app import clock
from app.access import audit
from app.jobs import queue
from app.learning import models, plans
from app.learning.replan import make_plan
from app.settings import Settings
from app.state.mirror import State, rebuild
from app.storage.database import Database, Write
from app.storage.tables import ball_snapshots, ledger
from app.storage.tables import models as model_rows
from ml.caps.planning import Plan
from ml.claims.forecast import ClaimModel
from ml.claims.training import LEAST_OUTCOMES, Trial, train
from ml.costs.noise import Noise


def retrain(settings: Settings, database: Database, job_id: str | None) -> dict[str, Any]:
    """With no `job_id` the job is written down only once it is done, so no worker takes it up."""
    state = rebuild(settings, database)
    outcomes = state.outcomes
    noise = state.ball.totals.refit()
    state.ball.adopt(noise)
    trial = None
    if len(outcomes) >= LEAST_OUTCOMES:
        rival = _rival(settings, database, state)
        # Seeded by the log's length: the same log gives the same model, and a longer one new draws.
        rng = np.random.default_rng(len(outcomes))
        trial = train(outcomes, state.people.roster, rng, settings.claim_model, *rival)
    live = trial.model if trial and trial.promoted else state.model
    plan = _plan_if_possible(settings, state, live)
    with database.write() as write:
        if job_id is None:
            job_id = queue.enqueue(write, "retrain", audit.COMMAND_LINE, str(uuid.uuid4()))
            audit.note(write, audit.COMMAND_LINE, "retrain", job=job_id)
        elif (job := queue.require(write.connection, job_id)).finished_at:
            return job.result
        _store_snapshot(write, state, noise)
        result = _store_model(write, settings, state, trial, len(outcomes))
        if plan and (basis := plans.basis(settings, write.connection)):
            plans.store(write, plan, basis)
        queue.finish(write.connection, job_id, result)
    return result


def _plan_if_possible(settings: Settings, state: State, model: ClaimModel | None) -> Plan | None:
    """A new model goes live with prices of its own. If those fail, the planning job tries again."""
    try:
        return make_plan(settings, state, model)
    except RuntimeError:
        logging.getLogger("gleaner").exception("planning failed")
        return None


def _rival(settings: Settings, database: Database, state: State) -> tuple[ClaimModel | None, float]:
    """The live model and when its training data ends, unless it is damaged or of another kind."""
    live = select(model_rows.c.trained_until).where(
        model_rows.c.version == state.ledger.model_version,
        model_rows.c.kind == settings.claim_model,
    )
    with database.read() as connection:
        until = connection.scalar(live)
    return (state.model, until.timestamp()) if state.model and until else (None, -math.inf)


def _store_snapshot(write: Write, state: State, noise: Noise) -> None:
    number = write.next_number(ball_snapshots.c.id, first=1)
    write.connection.execute(
        ball_snapshots.insert().values(
            id=number,
            created_at=clock.now(),
            revision=state.revision,
            noise=asdict(noise),
            summary=state.ball.summary(len(state.people)),
        )
    )
    write.mark(snapshot_id=number)


def _store_model(
    write: Write, settings: Settings, state: State, trial: Trial | None, count: int
) -> dict[str, Any]:
    if trial is None:
        message = (
            f"No model was trained: that needs {LEAST_OUTCOMES} rescues with an outcome, and there "
            f"are {count}. Import past rescues, or send feedback."
        )
        return {"model_version": None, "promoted": False, "message": message}
    replaced = write.connection.scalar(select(ledger.c.model_version)) != state.ledger.model_version
    live = trial.promoted and not replaced
    version = models.store(write, settings.claim_model, trial, count, live)
    verdict = "It went live."
    if replaced:
        verdict = "It did not go live, because another model did while it trained."
    elif not live:
        verdict = f"It did not go live, because model {state.ledger.model_version} did better."
    message = (
        f"Model {version} learned from {count:,} rescues. On the newest {trial.scores.rescues}, "
        f"held out, its top ten held the claimer {trial.scores.hit_rate:.0%} of the time. {verdict}"
    )
    return {"model_version": version, "promoted": live, "message": message}
