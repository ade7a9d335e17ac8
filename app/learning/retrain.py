"""The retraining job: rebuild from the record, train, refit the ball's noise, store the results."""

import logging
import math
import uuid
from dataclasses import asdict, dataclass

import numpy as np
from sqlalchemy import select

from app import clock
from app.display.formats import percent
from app.learning.replan import make_plan
from app.limits import FARTHEST_AHEAD
from app.record import jobs, models, plans, rollback
from app.record.rollback import Rollback
from app.settings import Settings
from app.state.state import State, rebuild
from app.storage import audit
from app.storage.database import Database, Write
from app.storage.tables import ball_snapshots, ledger
from app.storage.tables import models as model_rows
from ml.caps.planning import Plan
from ml.claims.forecast import ClaimModel
from ml.claims.training import LEAST_OUTCOMES, LEAST_TO_OVERRULE, Candidate, fingerprint, train
from ml.costs.noise import Noise


@dataclass(frozen=True)
class _Contest:
    candidate: Candidate
    data: str  # the fingerprint of what it learned from
    refusal: str | None  # why it must not go live


def retrain(settings: Settings, database: Database, job_id: str | None) -> jobs.Result:
    """With no `job_id` the job is written down only once it is done, so no worker takes it up."""
    state = rebuild(settings, database)
    noise = state.ball.totals.refit()
    state.ball.adopt(noise)
    with database.read() as connection:
        held = rollback.in_force(connection)
    enough = len(state.outcomes) >= LEAST_OUTCOMES
    contest = _contest(settings, database, state, held) if enough else None
    live = contest.candidate.model if contest and not contest.refusal else state.model
    plan = _plan_if_possible(settings, state, live)
    with database.write() as write:
        if job_id is None:
            job_id = jobs.enqueue(write, "retrain", audit.COMMAND_LINE, str(uuid.uuid4()))
            audit.note(write, audit.COMMAND_LINE, "retrain", job=job_id)
        elif (job := jobs.require(write.connection, job_id)).finished_at:
            return job.result or {}
        _store_snapshot(write, state, noise)
        now = write.connection.scalar(select(ledger.c.model_version))
        overtaken = now != state.ledger.model_version or (
            rollback.in_force(write.connection) not in (None, held)
        )
        result = _store_model(write, settings, contest, len(state.outcomes), overtaken)
        if plan and not overtaken and (basis := plans.basis(settings, write.connection)):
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


def _contest(
    settings: Settings, database: Database, state: State, held: Rollback | None
) -> _Contest:
    outcomes, roster, version = state.outcomes, state.directory.roster, state.ledger.model_version
    rival, until, its_data, since = None, -math.inf, None, None
    columns = model_rows.c["kind", "trained_until", "created_at", "scores"]
    with database.read() as connection:
        live = connection.execute(select(*columns).where(model_rows.c.version == version)).first()
        # A damaged model is no rival, nor is one of another kind unless a person chose it.
        if state.model and live and (held or live.kind == settings.claim_model):
            # A rescue with a mistyped year once counted as the newest, so nothing would be newer.
            misdated = live.trained_until > live.created_at + FARTHEST_AHEAD
            until = (live.created_at if misdated else live.trained_until).timestamp()
            rival, its_data = state.model, live.scores.get("data")
            since = rollback.rescues_since(connection, held) if held else None
    # Seeded by the log's length: the same log gives the same model, and a longer one new draws.
    rng = np.random.default_rng(len(outcomes))
    candidate = train(
        outcomes, roster, rng, settings.claim_model, rival, until, state.history, since
    )
    data, refusal = fingerprint(outcomes, roster), None
    if since is not None and not candidate.promoted:
        refusal = (
            f"of the rollback to model {version}. That holds until it is lifted, or a new model "
            f"does clearly better on at least {LEAST_TO_OVERRULE} rescues that arrived after it"
        )
    elif data == its_data:
        refusal = f"there is nothing new since model {version} was trained"
    elif not candidate.promoted:
        refusal = f"model {version} did better"
    return _Contest(candidate, data, refusal)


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
    write: Write, settings: Settings, contest: _Contest | None, count: int, overtaken: bool
) -> jobs.Result:
    if contest is None:
        message = (
            f"No model was trained: that needs {LEAST_OUTCOMES} rescues with an outcome, and there "
            f"are {count}. Import past rescues, or send feedback."
        )
        return {"model_version": None, "promoted": False, "message": message}
    candidate, scores = contest.candidate, contest.candidate.scores
    refusal = "another model was chosen while it trained" if overtaken else contest.refusal
    live = refusal is None
    version = models.store(write, settings.claim_model, candidate, count, live, contest.data)
    verdict = "It went live." if live else f"It did not go live, because {refusal}."
    message = (
        f"Model {version} learned from {count:,} rescues. On the newest {scores.rescues}, "
        f"held out, its top ten held the claimer {percent(scores.hit_rate)} of the time. {verdict}"
    )
    return {"model_version": version, "promoted": live, "message": message}
