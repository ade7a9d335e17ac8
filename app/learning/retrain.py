"""The retraining job: rebuild from the record, train, refit the ball's noise, store the results."""

import logging
import math
import uuid
from dataclasses import asdict

import numpy as np
from sqlalchemy import select

from app import clock
from app.learning.replan import make_plan
from app.limits import FARTHEST_AHEAD
from app.record import jobs, models, plans
from app.settings import Settings
from app.state.state import State, rebuild
from app.storage import audit
from app.storage.database import Database, Write
from app.storage.tables import ball_snapshots, ledger
from app.storage.tables import models as model_rows
from ml.caps.planning import Plan
from ml.claims.forecast import ClaimModel
from ml.claims.training import LEAST_OUTCOMES, Trial, train
from ml.costs.noise import Noise


def retrain(settings: Settings, database: Database, job_id: str | None) -> jobs.Result:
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
        trial = train(
            outcomes,
            state.directory.roster,
            rng,
            settings.claim_model,
            *rival,
            state.history,
        )
    live = trial.model if trial and trial.promoted else state.model
    plan = _plan_if_possible(settings, state, live)
    with database.write() as write:
        if job_id is None:
            job_id = jobs.enqueue(write, "retrain", audit.COMMAND_LINE, str(uuid.uuid4()))
            audit.note(write, audit.COMMAND_LINE, "retrain", job=job_id)
        elif (job := jobs.require(write.connection, job_id)).finished_at:
            return job.result or {}
        _store_snapshot(write, state, noise)
        result = _store_model(write, settings, state, trial, len(outcomes))
        if plan and (basis := plans.basis(settings, write.connection)):
            plans.store(write, plan, basis)
        jobs.finish(write.connection, job_id, result)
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
    live = select(*model_rows.c["trained_until", "created_at"]).where(
        model_rows.c.version == state.ledger.model_version,
        model_rows.c.kind == settings.claim_model,
    )
    with database.read() as connection:
        found = connection.execute(live).first()
    if state.model is None or found is None:
        return None, -math.inf
    # A rescue with a mistyped year once counted as the newest, so nothing would be new after it.
    misdated = found.trained_until > found.created_at + FARTHEST_AHEAD
    return state.model, (found.created_at if misdated else found.trained_until).timestamp()


def _store_snapshot(write: Write, state: State, noise: Noise) -> None:
    number = write.next_number(ball_snapshots.c.id, first=1)
    write.connection.execute(
        ball_snapshots.insert().values(
            id=number,
            created_at=clock.now(),
            revision=state.revision,
            noise=asdict(noise),
            summary=state.ball.summary(len(state.directory)),
        )
    )
    write.set_ledger(snapshot_id=number)


def _store_model(
    write: Write, settings: Settings, state: State, trial: Trial | None, count: int
) -> jobs.Result:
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
