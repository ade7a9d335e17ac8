"""One decision, as steps: filter, predict, price, solve, explain. Nothing is stored here."""

import logging
import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from app import clock
from app.record import ml_inputs
from app.record.answers import Answer, SolverRun
from app.record.rankings import Rankings
from app.record.rescue import Mode, Wave
from app.rescues import details, explain
from app.rescues.arms import Arm, arm_for
from app.rescues.eligible import Eligibility, eligibility
from app.rescues.explain import Acquaintance
from app.rescues.questions import Question
from app.rescues.risk import risk_of
from app.rescues.timing import terms_for
from app.service import Service
from app.settings import Settings
from app.state.state import State
from ml import policy, sharing
from ml.answers.blending import informed
from ml.arrays import NO_ONE, Floats, Ints
from ml.claims.forecast import Forecast, RulesOfThumb
from ml.costs.ball import Belief
from ml.geo import FIVE_MILES_KM
from ml.policy import Decision
from ml.records import Rescue
from ml.terms import Terms

_SOLVER_TROUBLE = {
    "time_limit": "The solver ran out of time, so this is the best set found; see solver.gap.",
    "failed": "The solver failed, so this is the search's answer; see solver.gap.",
}
_SHARING_SECONDS = 5.0  # after this, a batch is decided in turn
_log = logging.getLogger("gleaner")


def as_sent(settings: Settings, state: State, question: Question) -> Rescue:
    """The rescue as it is at the moment that this wave goes out."""
    standing = question.rescue.standing
    return ml_inputs.rescue_of(standing.details, settings.timezone, state.weather, question.sent_at)


@dataclass(frozen=True)
class _Prediction:
    forecast: Forecast
    model_version: int | None  # None: rules of thumb
    fault: str | None


class _Posed(NamedTuple):
    """All that comes before the PROOF step."""

    rescue: Rescue
    arm: Arm
    pool: Eligibility
    prediction: _Prediction
    terms: Terms
    rng: np.random.Generator


@dataclass(frozen=True)
class _Step:
    """The PROOF step, and how it went."""

    decision: Decision
    belief: Belief
    radius: float
    explored: bool
    solver: SolverRun


def choose_together(service: Service, state: State, questions: Sequence[Question]) -> list[Answer]:
    """People are shared out in one assignment. Then each rescue has its own step, in turn."""
    kept = [NO_ONE] * len(questions)
    if len(questions) > 1:
        costs = state.ball.belief(len(state.directory)).mean
        posed = (_pose(service.settings, state, question, (), NO_ONE) for question in questions)
        wanted = [sharing.wants(each.terms, each.pool.eligible, costs) for each in posed]
        kept = sharing.kept_for_others(wanted, service.solver.assign, _SHARING_SECONDS)
    answers: list[Answer] = []
    for question, others in zip(questions, kept, strict=True):
        answers.append(choose(service, state, question, [a.wave for a in answers], others))
    return answers


def choose(
    service: Service,
    state: State,
    question: Question,
    unsaved: Sequence[Wave] = (),
    kept: Ints = NO_ONE,
) -> Answer:
    """In a batch, `unsaved` are the waves before this one, and `kept` are for the later ones."""
    settings, size = service.settings, len(state.directory)
    rescue, arm, pool, prediction, terms, rng = _pose(settings, state, question, unsaved, kept)
    known = Acquaintance(state.summaries.claimers.counts(size), state.summaries.sent.counts(size))
    prices = _prices(state, rescue, terms, pool, known)
    step = _solve(service, state, question, pool, terms, prices, rng)
    risk = risk_of(settings, question, pool, terms, step.decision.chosen)
    lists = explain.lists(
        terms, pool.eligible, step.decision, risk.phone, step.belief, prices, known
    )

    faults = [
        text for text in (prediction.fault, _SOLVER_TROUBLE.get(step.solver["status"])) if text
    ]
    ball = state.ball.summary(len(state.directory))
    km = state.directory.roster.distances(rescue.donor.point)
    is_first = not question.rescue.story.waves
    wave = Wave(
        number=question.wave,
        revision=state.revision + 1,
        created_at=clock.now(),
        published_at=question.published_at,
        sent_at=question.sent_at,
        picks=tuple(step.decision.chosen.tolist()),
        mode=arm.mode,
        trial=arm.in_trial,
        k=question.k,
        next_wave_at=_whole_second(terms.next_at),
        model_version=prediction.model_version,
        fallback=bool(faults),
        rule_count=_within_five_miles(state, rescue, km),
        ball_width=ball["width"],
        rankings=Rankings.of(pool.eligible, step.decision.chances, km) if is_first else None,
    )
    return Answer(
        recommendation_id=str(uuid.uuid4()),
        wave=wave,
        policy="explore" if step.explored else "proof",
        claim_probability=round(step.decision.hit, 6),
        unclaimed_probability=round(risk.unclaimed, 6),
        at_risk=risk.is_high,
        picks=lists.picks,
        runners_up=lists.runners_up,
        phone=lists.phone,
        ball=ball | {"radius": step.radius, "revision": state.revision},
        solver=step.solver,
        warnings=[
            *pool.warnings,
            *faults,
            *details.warnings_about(state.directory, question.request, settings.country),
            *details.closed(question.places.values()),
            *_unchecked_limits(state, rescue, np.concatenate([step.decision.chosen, risk.phone])),
            *_notices(state, arm.mode, rescue),
        ],
    )


def _pose(
    settings: Settings, state: State, question: Question, unsaved: Sequence[Wave], kept: Ints
) -> _Posed:
    rescue, arm = as_sent(settings, state, question), arm_for(settings, state, question)
    rng = np.random.default_rng([*question.request.rescue_id.encode(), question.wave])
    others = np.array([*kept, *(volunteer for wave in unsaved for volunteer in wave.picks)], int)
    pool = eligibility(state, question, rescue, unsaved)
    prediction = _predict(state, rescue)
    forecast = prediction.forecast
    # A plan takes it that people answer what they are asked. One wave goes by the evidence.
    if sway := 1.0 if question.rescue.standing.details.pickup_end else state.answers.sway:
        outlook = state.answers.outlook(state.directory.roster, rescue)
        forecast = informed(forecast, outlook, sway, others)
    terms = terms_for(settings, state, question, pool, forecast, arm.mode, rng)
    return _Posed(rescue, arm, pool, prediction, sharing.priced_out(terms, others), rng)


def _predict(state: State, rescue: Rescue) -> _Prediction:
    fault, version = state.model_fault, state.ledger.model_version
    if state.model is not None:
        try:
            forecast = state.model.forecast(state.history, state.directory.roster, rescue)
            if np.isfinite((forecast.weights * forecast.lift).sum() + forecast.nobody):
                return _Prediction(forecast, version, None)
        except Exception:  # a rescue must get an answer whatever the model does
            _log.exception("the live model failed")
        fault = f"Model {version} gave no usable answer. Retrain, or activate another version."
    fallback = RulesOfThumb().forecast(state.history, state.directory.roster, rescue)
    return _Prediction(fallback, None, fault and f"{fault} Rules of thumb were used instead.")


def _prices(
    state: State, rescue: Rescue, terms: Terms, pool: Eligibility, known: Acquaintance
) -> Floats:
    """Known costs (roster,): tiring someone, and a slot under a cap, less a newcomer's welcome."""
    welcome = policy.welcome(
        terms.forecast, pool.eligible, state.directory.first_seen, known.notices, rescue.at
    )
    prices = (0 if terms.prices is None else terms.prices) - welcome
    if state.plan is not None and pool.slots is not None:
        prices += state.plan.prices(rescue.hour, pool.slots)
    return prices


def _solve(
    service: Service,
    state: State,
    question: Question,
    pool: Eligibility,
    terms: Terms,
    prices: Floats,
    rng: np.random.Generator,
) -> _Step:
    settings, belief = service.settings, state.ball.belief(len(state.directory))
    radius = policy.RADIUS if settings.exploration_radius is None else settings.exploration_radius
    exploring = state.summaries.recommended < settings.exploration_rescues
    started = time.perf_counter()
    decision = policy.decide(
        terms.forecast,
        belief,
        pool.eligible,
        question.k if exploring else terms.size,
        radius=radius,
        prices=prices,
        closer=service.solver,
        seconds=settings.solver_seconds,
        explore=rng if exploring else None,
        gains=terms.gains,
    )
    solution = decision.solution
    solver = SolverRun(
        method=solution.method,
        status=solution.status,
        gap=solution.gap,
        milliseconds=round(1000 * (time.perf_counter() - started), 2),
        objective=solution.value,
        bound=solution.bound,
    )
    return _Step(decision, belief, radius, exploring, solver)


def _whole_second(at: float | None) -> datetime | None:
    return datetime.fromtimestamp(math.ceil(at), UTC) if at else None


def _unchecked_limits(state: State, rescue: Rescue, listed: Ints) -> list[str]:
    limited = listed[np.isfinite(state.directory.distance_limits[listed])]
    if not len(limited):
        return []
    if not (count := np.isnan(state.directory.roster.distances(rescue.donor.point)[limited]).sum()):
        return []
    lacking = "the donor's" if rescue.donor.lat is None else "their home's"
    return [
        f"The distance limit (max_distance_km) of {count} of these volunteers was not checked, "
        f"because {lacking} coordinates are unknown. Give lat and lon."
    ]


def _notices(state: State, mode: Mode, rescue: Rescue) -> list[str]:
    notices = []
    if rescue.at < (state.ledger.horizon or 0):
        notices.append(
            "This is dated before the rescues that Gleaner keeps at hand, so the picks use little "
            "history, and caps may miss that day's earlier notifications. Check the date."
        )
    if state.ledger.model_version is None:
        notices.append(
            "No model has been trained yet, so these picks go by rules of thumb: nearby, recently "
            "joined, any past claims, and exploring. Import past rescues, or keep sending feedback."
        )
    if mode == "shadow":
        notices.append("Shadow mode: keep your own rule, and report `notified` in the feedback.")
    return notices


def _within_five_miles(state: State, rescue: Rescue, km: Floats) -> int | None:
    if np.isnan(km).all():
        return None
    reachable = state.directory.roster.present(rescue.at) & ~state.directory.stopped
    return int(np.count_nonzero((km <= FIVE_MILES_KM) & reachable))
