"""Sets the terms of one wave: alone, or as the first of a plan that runs to the pickup."""

from dataclasses import replace
from datetime import timedelta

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

_AMPLE = timedelta(hours=2)  # with this long to go, the phone list comes before the pickup starts
_LITTLE = timedelta(minutes=90)  # of waking hours: too little to ask one person at a time


def terms_for(
    settings: Settings,
    state: State,
    question: Question,
    pool: Eligibility,
    choice: Ints,
    forecast: Forecast,
    mode: Mode,
    rng: np.random.Generator,
) -> Terms:
    """`choice` are those of the pool whom this wave may take."""
    if (timing := _timing(settings, state, question, pool)) is None:
        forecast = forecast.without(np.array(pool.passed)) if pool.passed else forecast
        return one_wave(forecast, choice, question.k, rng)
    standing, later = question.rescue.standing, np.flatnonzero(pool.allowed_later)
    # Those who have answered are out of the running. The others may yet answer.
    forecast = forecast.without(np.array([*standing.claimers, *standing.refusers], int))
    costs = state.ball.belief(len(state.directory)).mean
    terms = planned(forecast, choice, later, question.k, timing, costs, rng)
    if mode == "live":
        return replace(terms, size=question.k, prices=None) if _is_a_scramble(question) else terms
    # The charity's own rule usually ends the rescue before a second wave, so a plan's short first
    # list would be all that Gleaner was judged by.
    whole = one_wave(terms.forecast, choice, question.k, rng)
    return replace(whole, next_at=terms.next_at, unclaimed=terms.unclaimed)


def _is_a_scramble(question: Question) -> bool:
    """The dispatcher has only now learned that a driver is needed, and little time is left."""
    standing = question.rescue.standing
    is_news = not standing.waves_sent or standing.setback in ("reopened", "moved")
    if question.reachable is None or not is_news:
        return False
    return question.quiet.before(standing.details.ends_at, _LITTLE) <= question.sent_at


def _timing(
    settings: Settings, state: State, question: Question, pool: Eligibility
) -> Timing | None:
    """None for a pickup with no end, which gets no plan."""
    standing, details = question.rescue.standing, question.rescue.standing.details
    if details.deadline is None:
        return None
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
        barred |= question.quiet.among(local)[:, None]
        if pool.slots is not None:
            barred |= (local // DAY == clock.local_day(now, zone))[:, None] & (pool.slots[who] <= 0)
        return ~barred

    sent = standing.waves_sent
    left = min((details.max_waves or MOST_WAVES) - sent, MOST_WAVES + 1 - question.wave)
    return Timing(
        now,
        details.deadline.timestamp(),
        clock.offset_seconds(now, zone),
        drivers=standing.drivers_missing,
        waves_sent=sent,
        most_waves=max(left, 1),
        asked=np.array(list(silent), int),
        asked_at=np.array(list(silent.values())),
        reachable=reachable,
    )


def time_to_phone(question: Question, terms: Terms) -> bool:
    """Whether the next wave would come too late for a dispatcher to use the phone list."""
    details = question.rescue.standing.details
    start, end = details.pickup_start, details.deadline
    if end is None:
        return False
    deadline = (start if start and start - question.sent_at > _AMPLE else end).timestamp()
    return (terms.next_at or deadline) > deadline - PHONE_SECONDS
