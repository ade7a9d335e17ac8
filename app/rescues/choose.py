"""One decision, as steps: filter, predict, price, solve, explain. Nothing is stored here."""

import logging
import math
import time
import uuid
from datetime import UTC, datetime

import numpy as np

from app import clock
from app.record import ml_inputs
from app.record.answers import Answer, SolverRun
from app.record.rankings import Rankings
from app.record.rescue import Mode, Wave
from app.record.standing import union
from app.rescues import details, explain
from app.rescues.arms import mode_for
from app.rescues.eligible import Eligibility, eligibility
from app.rescues.questions import Question
from app.rescues.timing import at_full_length, terms_for, time_to_phone
from app.service import Service
from app.settings import Settings
from app.state.state import State
from ml import policy
from ml.arrays import Floats, Ints, largest
from ml.claims.forecast import Forecast, RulesOfThumb
from ml.geo import FIVE_MILES_KM
from ml.records import Rescue
from ml.step.problem import Solution
from ml.terms import Terms

_PHONE_LIST = 5
_SOLVER_TROUBLE = {
    "time_limit": "The solver ran out of time, so this is the best set found; see solver.gap.",
    "failed": "The solver failed, so this is the search's answer; see solver.gap.",
}
_log = logging.getLogger("gleaner")


def as_sent(settings: Settings, state: State, question: Question) -> Rescue:
    """The rescue as it is at the moment that this wave goes out."""
    standing = question.rescue.standing
    return ml_inputs.rescue_of(standing.details, settings.timezone, state.weather, question.sent_at)


def choose(service: Service, state: State, question: Question) -> Answer:
    settings, directory = service.settings, state.directory
    rescue = as_sent(settings, state, question)

    pool = eligibility(state, question, rescue)
    eligible = np.flatnonzero(pool.allowed)

    forecast, version, model_fault = _forecast(state, rescue)

    belief = state.ball.belief(len(directory))
    rng = np.random.default_rng([*question.request.rescue_id.encode(), question.wave])
    mode, in_trial = mode_for(settings, state, question)
    terms = terms_for(settings, state, question, pool, forecast, belief, rng)
    if mode == "shadow":
        terms = at_full_length(terms, question, eligible, rng)
    forecast, prices = terms.forecast, _prices(state, rescue, terms, pool, eligible)

    radius = policy.RADIUS if settings.exploration_radius is None else settings.exploration_radius
    exploring = state.summaries.recommended < settings.exploration_rescues
    started = time.perf_counter()
    decision = policy.decide(
        forecast,
        belief,
        eligible,
        question.k if exploring else terms.size,
        radius=radius,
        prices=prices,
        closer=service.solver,
        seconds=settings.solver_seconds,
        explore=rng if exploring else None,
        gains=terms.gains,
    )
    solver = _solver_run(decision.solution, time.perf_counter() - started)

    if_no_more = forecast.unclaimed(decision.chosen)
    unclaimed = if_no_more if terms.unclaimed is None else terms.unclaimed
    at_risk = unclaimed > settings.at_risk_above or not len(eligible)
    if time_to_phone(question, terms):
        at_risk |= bool(pool.passed) or if_no_more > settings.at_risk_above
    others = (
        np.setdiff1d(eligible, decision.chosen, assume_unique=True) if at_risk else eligible[:0]
    )
    phone = others[largest(forecast.weights[others], _PHONE_LIST)]
    rested, standing_in = explain.resting(terms, eligible, decision.chosen)
    runners_up = np.array(union([rested.tolist(), decision.runners_up.tolist()]), int)
    notes = dict.fromkeys(rested.tolist(), explain.RESTED) | dict.fromkeys(
        standing_in.tolist(), explain.STANDS_IN
    )
    listed = np.concatenate([decision.chosen, runners_up, phone])
    explained = explain.picks(listed, terms, decision.chances, belief, prices, notes)
    first, second = len(decision.chosen), len(explained) - len(phone)
    troubles = [text for text in (model_fault, _SOLVER_TROUBLE.get(solver["status"])) if text]
    ball = state.ball.summary(len(directory)) | {"radius": radius, "revision": state.revision}
    km, asked_before = directory.roster.distances(rescue.donor.point), question.rescue.story.waves
    wave = Wave(
        number=question.wave,
        revision=state.revision + 1,
        created_at=clock.now(),
        published_at=question.published_at,
        sent_at=question.sent_at,
        picks=tuple(decision.chosen.tolist()),
        mode=mode,
        trial=in_trial,
        k=question.k,
        next_wave_at=datetime.fromtimestamp(math.ceil(terms.next_at), UTC)
        if terms.next_at
        else None,
        model_version=version,
        fallback=bool(troubles),
        rule_count=_within_five_miles(state, rescue, km),
        ball_width=ball["width"],
        added=tuple(pick.added for pick in explained[:first] if pick.added is not None),
        rankings=None if asked_before else Rankings.of(eligible, decision.chances, km),
    )
    return Answer(
        recommendation_id=str(uuid.uuid4()),
        wave=wave,
        policy="explore" if exploring else "proof",
        claim_probability=round(decision.hit, 6),
        unclaimed_probability=round(unclaimed, 6),
        at_risk=at_risk,
        picks=explained[:first],
        runners_up=explained[first:second],
        phone=explained[second:],
        ball=ball,
        solver=solver,
        warnings=[
            *pool.warnings,
            *troubles,
            *details.warnings_about(directory, question.request, settings.country),
            *_unchecked_limits(state, rescue, np.concatenate([decision.chosen, phone])),
            *_notices(state, mode, rescue),
        ],
    )


def _prices(
    state: State, rescue: Rescue, terms: Terms, pool: Eligibility, eligible: Ints
) -> Floats:
    """Known costs (roster,): tiring someone, and a slot under a cap, less a newcomer's welcome."""
    notices = state.summaries.sent.counts(len(state.directory))
    welcome = policy.welcome(
        terms.forecast, eligible, state.directory.first_seen, notices, rescue.at
    )
    prices = (0 if terms.prices is None else terms.prices) - welcome
    if state.plan is not None and pool.slots is not None:
        prices += state.plan.prices(rescue.hour, pool.slots)
    return prices


def _solver_run(solution: Solution, seconds: float) -> SolverRun:
    return SolverRun(
        method=solution.method,
        status=solution.status,
        gap=solution.gap,
        milliseconds=round(1000 * seconds, 2),
        objective=solution.value,
        bound=solution.bound,
    )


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


def _forecast(state: State, rescue: Rescue) -> tuple[Forecast, int | None, str | None]:
    """The forecast, the version that made it, and what went wrong with the live model."""
    fault, version = state.model_fault, state.ledger.model_version
    if state.model is not None:
        try:
            forecast = state.model.forecast(state.history, state.directory.roster, rescue)
            if np.isfinite((forecast.weights * forecast.lift).sum() + forecast.nobody):
                return forecast, version, None
        except Exception:  # a rescue must get an answer whatever the model does
            _log.exception("the live model failed")
        fault = f"Model {version} gave no usable answer. Retrain, or activate another version."
    fallback = RulesOfThumb().forecast(state.history, state.directory.roster, rescue)
    return fallback, None, fault and f"{fault} Rules of thumb were used instead."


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
    reachable = state.directory.roster.present(rescue.at) & ~state.directory.opted_out
    return int(np.count_nonzero((km <= FIVE_MILES_KM) & reachable))
