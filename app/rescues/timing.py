"""Sets the terms of one wave: alone, or as the first of a plan that runs to the pickup."""

from dataclasses import replace

import numpy as np

from app import clock
from app.limits import MOST_WAVES
from app.record.rescue import Mode
from app.rescues.eligible import Eligibility
from app.rescues.questions import Question
from app.settings import Settings
from app.state.state import State
from ml.arrays import Bools, Floats, Ints
from ml.claims.forecast import Forecast
from ml.records import DAY
from ml.terms import Terms, one_wave, planned
from ml.waves import PHONE_SECONDS, Timing

_AMPLE = 2 * 3600  # seconds; with this long to go, the aim is a driver by the pickup's start


def terms_for(
    settings: Settings,
    state: State,
    question: Question,
    pool: Eligibility,
    forecast: Forecast,
    mode: Mode,
    rng: np.random.Generator,
) -> Terms:
    if (deadline := _deadline(question)) is None:
        forecast = forecast.without(np.array(pool.passed)) if pool.passed else forecast
        return one_wave(forecast, pool.eligible, question.k, rng)
    terms = _planned(settings, state, question, pool, forecast, deadline, rng)
    if mode == "live":
        return terms
    # The charity's own rule usually ends the rescue before a second wave, so a plan's short first
    # list would be all that Gleaner was judged by.
    whole = one_wave(terms.forecast, pool.eligible, question.k, rng)
    return replace(whole, next_at=terms.next_at, unclaimed=terms.unclaimed)


def _planned(
    settings: Settings,
    state: State,
    question: Question,
    pool: Eligibility,
    forecast: Forecast,
    deadline: float,
    rng: np.random.Generator,
) -> Terms:
    standing = question.rescue.standing
    # Those who have answered are out of the running. The others may yet answer.
    answered = {*standing.claimers, *standing.refusers}
    silent = {
        volunteer: wave.sent_at.timestamp()
        for wave in standing.offers
        for volunteer in wave.slots_used
        if volunteer not in answered
    }
    now, directory, zone = question.sent_at.timestamp(), state.directory, settings.timezone

    def reachable(times: Floats, who: Ints) -> Bools:
        offsets = [clock.offset_seconds(at, zone) for at in times[[0, -1]]]
        if offsets[0] != offsets[1]:  # the clocks change on the way
            offsets = [clock.offset_seconds(at, zone) for at in times]
        local = times + (offsets[0] if len(set(offsets)) == 1 else np.array(offsets))
        barred = directory.quiet(local, who) | directory.absences.at(times, who)
        if pool.slots is not None:
            barred |= (local // DAY == clock.local_day(now, zone))[:, None] & (pool.slots[who] <= 0)
        return ~barred

    timing = Timing(
        now,
        deadline,
        drivers=standing.drivers_missing,
        waves_left=_waves_left(question),
        asked=np.array(list(silent), int),
        asked_at=np.array(list(silent.values())),
        reachable=reachable,
    )
    forecast, later = (
        forecast.without(np.array(list(answered), int)),
        np.flatnonzero(pool.allowed_later),
    )
    costs = state.ball.belief(len(directory)).mean
    return planned(forecast, pool.eligible, later, question.k, timing, costs, rng)


def _waves_left(question: Question) -> int:
    """This one included."""
    allowed = (question.rescue.standing.details.max_waves or MOST_WAVES) - len(
        question.rescue.story.waves
    )
    return max(min(allowed, MOST_WAVES + 1 - question.wave), 1)


def time_to_phone(question: Question, terms: Terms) -> bool:
    """Whether the next wave would come too late for a dispatcher to use the phone list."""
    deadline = _deadline(question)
    return deadline is not None and (terms.next_at or deadline) > deadline - PHONE_SECONDS


def _deadline(question: Question) -> float | None:
    details = question.rescue.standing.details
    if details.pickup_end is None:
        return None
    start = details.pickup_start
    ample = start is not None and (start - question.sent_at).total_seconds() > _AMPLE
    return (start if start and ample else details.pickup_end).timestamp()
