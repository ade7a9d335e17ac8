"""One decision, as steps: filter, score, price, solve, explain. Nothing is stored here."""

import logging
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from app import clock
from app.errors import GleanerError
from app.rescues import explain
from app.rescues.eligible import eligibility
from app.rescues.rows import to_rescue
from app.rescues.schemas import RescueRequest
from app.rescues.waves import Wave
from app.service import Service
from app.settings import Settings
from app.state.mirror import State
from ml import policy
from ml.arrays import largest
from ml.claims.forecast import Forecast, RulesOfThumb
from ml.geo import FIVE_MILES_KM
from ml.records import Place, Rescue

_PHONE_LIST = 5
_SOLVER_TROUBLE = {
    "time_limit": "The solver ran out of time, so this is the best set found; see solver.gap.",
    "failed": "The solver failed, so this is the search's answer; see solver.gap.",
}
_log = logging.getLogger("gleaner")


@dataclass(frozen=True)
class Draft:
    rescue: Rescue
    row: dict[str, Any]  # for `recommendations`
    wave: Wave


def size(settings: Settings, request: RescueRequest) -> int:
    if (request.k or 0) > settings.max_k:
        raise GleanerError(
            f"k is over {settings.max_k}. Ask for fewer, or raise GLEANER_MAX_K.", "k"
        )
    return request.k or settings.default_k


def choose(service: Service, state: State, request: RescueRequest, stored: Any = None) -> Draft:
    """`stored` is the rescue's row, if an earlier wave or an import made one."""
    settings, people = service.settings, state.people
    k, rescue = size(settings, request), _rescue(settings, state, request)
    pool = eligibility(state, request, rescue, stored)
    eligible = np.flatnonzero(pool.allowed)
    forecast, version, fault = _forecast(state, rescue)
    if pool.passed:
        forecast = forecast.without(np.array(pool.passed))
    belief = state.ball.belief(len(people))
    notices = state.scorebook.sent.counts(len(people))
    prices = 0 - policy.welcome(forecast, eligible, people.first_seen, notices, rescue.at)
    if state.plan is not None and pool.slots is not None:
        prices += state.plan.prices(rescue.hour, pool.slots)
    radius = policy.RADIUS if settings.exploration_radius is None else settings.exploration_radius
    exploring = state.scorebook.recommended < settings.exploration_rescues

    started = time.perf_counter()
    decision = policy.decide(
        forecast,
        belief,
        eligible,
        k,
        radius=radius,
        prices=prices,
        closer=service.solver,
        seconds=settings.solver_seconds,
        explore=np.random.default_rng(list(request.rescue_id.encode())) if exploring else None,
    )
    solution, milliseconds = decision.solution, 1000 * (time.perf_counter() - started)

    unclaimed = forecast.unclaimed(decision.chosen)
    at_risk = unclaimed > settings.at_risk_above or not len(eligible)
    others = (
        np.setdiff1d(eligible, decision.chosen, assume_unique=True) if at_risk else eligible[:0]
    )
    phone = others[largest(forecast.weights[others], _PHONE_LIST)]
    lists = (decision.chosen, decision.runners_up, phone)
    explained = explain.picks(np.concatenate(lists), forecast, decision.chances, belief, prices)
    first, second = len(decision.chosen), len(explained) - len(phone)
    troubles = [text for text in (fault, _SOLVER_TROUBLE.get(solution.status)) if text]
    ball = state.ball.summary(len(people)) | {"radius": radius, "revision": state.revision}
    row = {
        "wave": request.wave or 1,
        "mode": settings.mode,
        "policy": "explore" if exploring else "proof",
        "model_version": version,
        "claim_probability": round(decision.hit, 6),
        "unclaimed_probability": round(unclaimed, 6),
        "at_risk": at_risk,
        "picks": explained[:first],
        "runners_up": explained[first:second],
        "phone": explained[second:],
        "ball": ball,
        "solver": {
            "method": solution.method,
            "status": solution.status,
            "gap": solution.gap,
            "milliseconds": round(milliseconds, 2),
            "objective": solution.value,
            "bound": solution.bound,
        },
        "warnings": [*pool.warnings, *troubles, *_notices(settings, state)],
    }
    wave = Wave(
        wave=request.wave or 1,
        at=rescue.at,
        picks=decision.chosen.tolist(),
        shadow=settings.mode == "shadow",
        model=version,
        rule_count=_within_five_miles(state, rescue),
        width=ball["width"],
    )
    if troubles:
        wave["fallback"] = "model" if fault else "solver"
    return Draft(rescue, row, wave)


def _rescue(settings: Settings, state: State, request: RescueRequest) -> Rescue:
    zone = settings.timezone
    at = clock.in_utc(request.published_at or clock.now(), zone).timestamp()
    donor = state.locate("donor", request.donor.place())
    recipient = state.locate(
        "recipient", request.recipient.place() if request.recipient else Place()
    )
    return to_rescue(at, donor, recipient, request.precipitation_mm, zone, state.weather)


def _forecast(state: State, rescue: Rescue) -> tuple[Forecast, int | None, str | None]:
    """The forecast, the version that made it, and what went wrong with the live model."""
    fault, version = state.model_fault, state.ledger.model_version
    if state.model is not None:
        try:
            forecast = state.model.forecast(state.history, state.people.roster, rescue)
            if np.isfinite(forecast.weights.sum() * forecast.lift + forecast.nobody):
                return forecast, version, None
        except Exception:  # a rescue must get an answer whatever the model does
            _log.exception("the live model failed")
        fault = f"Model {version} gave no usable answer. Retrain, or activate another version."
    fallback = RulesOfThumb().forecast(state.history, state.people.roster, rescue)
    return fallback, None, fault and f"{fault} Rules of thumb were used instead."


def _notices(settings: Settings, state: State) -> list[str]:
    notices = []
    if state.ledger.model_version is None:
        notices.append(
            "No model has been trained yet, so these picks go by rules of thumb: nearby, recently "
            "joined, any past claims, and exploring. Import past rescues, or keep sending feedback."
        )
    if settings.mode == "shadow":
        notices.append("Shadow mode: keep your own rule, and report `notified` in the feedback.")
    return notices


def _within_five_miles(state: State, rescue: Rescue) -> int | None:
    km = state.people.roster.distances(rescue.donor.point)
    if np.isnan(km).all():
        return None
    reachable = state.people.roster.present(rescue.at) & ~state.people.opted_out
    return int(np.count_nonzero((km <= FIVE_MILES_KM) & reachable))
