"""One decision, as steps: filter, predict, price, solve, explain. Nothing is stored here."""

import logging
import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from app import clock
from app.limits import MOST_WAVES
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
from ml.answers.model import Outlook
from ml.arrays import NO_ONE, Floats, Ints, largest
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
_CONSIDERED = 30  # for a phone call; some will have no number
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
    outlook: Outlook | None = None  # None: answers have no say
    sway: float = 0.0


class _Foreseen(NamedTuple):
    """What holds for a rescue, whatever else is decided with it."""

    question: Question
    rescue: Rescue
    arm: Arm
    prediction: _Prediction

    @property
    def day(self) -> tuple[int, Mode]:
        """Rescues compete for people if this is the same. A shadow list takes nobody's time."""
        return self.rescue.pickup_day, self.arm.mode

    def rng(self) -> np.random.Generator:
        seed = [*self.question.request.rescue_id.encode(), self.question.wave]
        return np.random.default_rng(np.array(seed, np.uint32))  # a list is read far more slowly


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
    settings = service.settings
    batch = [_foresee(settings, state, question) for question in questions]
    people = [NO_ONE] * len(batch)
    if len({each.day for each in batch}) < len(batch):
        costs, wanted = state.ball.belief(len(state.directory)).mean, []
        for each in batch:
            pool = eligibility(state, each.question, each.rescue)
            wanted.append(
                sharing.wants(*_terms(settings, state, each, pool, NO_ONE, NO_ONE), costs)
            )
        days = [each.day for each in batch]
        people = sharing.assigned(wanted, days, service.solver.assign, _SHARING_SECONDS)
    answers: list[Answer] = []
    for turn, own in enumerate(batch):
        people[turn] = NO_ONE
        lists = [(each, who) for each, who in zip(batch, people, strict=True) if len(who)]
        busy = np.concatenate([NO_ONE, *(who for it, who in lists if it.arm.mode == own.arm.mode)])
        taken = np.concatenate([NO_ONE, *(who for it, who in lists if it.day == own.day)])
        answers.append(_choose(service, state, own, [a.wave for a in answers], busy, taken))
        people[turn] = np.array(answers[-1].wave.picks, int)
    return answers


def _choose(
    service: Service, state: State, own: _Foreseen, unsaved: Sequence[Wave], busy: Ints, taken: Ints
) -> Answer:
    """In a batch, `unsaved` are the waves before this one. See `_terms` for the rest."""
    settings, size = service.settings, len(state.directory)
    question, rescue, arm, prediction = own
    pool = eligibility(state, question, rescue, unsaved)
    terms, choice = _terms(settings, state, own, pool, busy, taken)
    known = Acquaintance(state.summaries.claimers.counts(size), state.summaries.sent.counts(size))
    prices = _prices(state, rescue, terms, pool, known)
    step = _solve(service, state, own, choice, terms, prices)
    promises = state.promises if arm.mode == "live" else None  # a shadow list decides nothing
    risk = risk_of(settings, question, pool, terms, step.decision.chosen, promises)
    decision = risk.agreed(step.decision)
    lists = explain.lists(terms, choice, decision, risk.phone, step.belief, prices, known)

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
        picks=tuple(decision.chosen.tolist()),
        mode=arm.mode,
        trial=arm.in_trial,
        k=question.k,
        next_wave_at=_whole_second(terms.next_at) if question.wave < MOST_WAVES else None,
        model_version=prediction.model_version,
        fallback=bool(faults),
        rule_count=_within_five_miles(state, rescue, km),
        ball_width=ball["width"],
        unclaimed_probability=round(risk.unclaimed, 6),
        uncorrected=risk.uncorrected,
        forgone=terms.worth * decision.forgone,
        rankings=Rankings.of(pool.eligible, decision.chances, km) if is_first else None,
    )
    return Answer(
        recommendation_id=str(uuid.uuid4()),
        wave=wave,
        policy="explore" if step.explored else "proof",
        claim_probability=round(decision.hit, 6),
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
            *details.about_sending(settings, question.rescue.standing.details),
            *_unchecked_limits(state, rescue, np.concatenate([decision.chosen, risk.phone])),
            *_notices(state, arm.mode, rescue),
        ],
    )


def worth_phoning(settings: Settings, state: State, question: Question) -> list[int]:
    """Those who have not answered, whether or not they were asked, with the likeliest first."""
    _, rescue, _, prediction = _foresee(settings, state, question)
    forecast, standing = prediction.forecast, question.rescue.standing
    if prediction.outlook:
        forecast = informed(forecast, prediction.outlook, prediction.sway, NO_ONE)
    allowed = eligibility(state, question, rescue).to_phone & ~state.directory.mask(
        standing.refusers
    )
    who = np.flatnonzero(allowed)
    return who[largest(forecast.weights[who] + forecast.raised(who), _CONSIDERED)].tolist()


def _foresee(settings: Settings, state: State, question: Question) -> _Foreseen:
    rescue = as_sent(settings, state, question)
    prediction = _predict(state, rescue)
    # A plan takes it that people answer what they are asked. One wave goes by the evidence.
    if sway := 1.0 if question.rescue.standing.details.deadline else state.answers.sway:
        prediction = _with_answers(state, rescue, prediction, sway)
    return _Foreseen(question, rescue, arm_for(settings, state, question), prediction)


def _with_answers(state: State, rescue: Rescue, so_far: _Prediction, sway: float) -> _Prediction:
    try:
        outlook = state.answers.outlook(state.directory.roster, rescue)
        if np.isfinite((outlook.habit * outlook.situation + outlook.tiring).sum()):
            return replace(so_far, outlook=outlook, sway=sway)
    except Exception:  # as for the claim model
        _log.exception("the answer model failed")
    fault = "People's recent answers could not be used, so these picks go by past claims alone."
    return replace(so_far, fault=so_far.fault or fault)


def _terms(
    settings: Settings, state: State, own: _Foreseen, pool: Eligibility, busy: Ints, taken: Ints
) -> tuple[Terms, Ints]:
    """And whom to choose from. `busy` are on the batch's other lists, and `taken` on that day's."""
    question, _, arm, prediction = own
    forecast = prediction.forecast
    if prediction.outlook:
        forecast = informed(forecast, prediction.outlook, prediction.sway, busy)

    def among(choice: Ints) -> Terms:
        return terms_for(settings, state, question, pool, choice, forecast, arm.mode, own.rng())

    return sharing.leaving(taken, pool.eligible, among)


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
    service: Service, state: State, own: _Foreseen, choice: Ints, terms: Terms, prices: Floats
) -> _Step:
    settings, belief = service.settings, state.ball.belief(len(state.directory))
    radius = policy.RADIUS if settings.exploration_radius is None else settings.exploration_radius
    exploring = state.summaries.recommended < settings.exploration_rescues
    started = time.perf_counter()
    decision = policy.decide(
        terms.forecast,
        belief,
        choice,
        own.question.k if exploring else terms.size,
        radius=radius,
        prices=prices,
        closer=service.solver,
        seconds=settings.solver_seconds,
        explore=own.rng() if exploring else None,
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
