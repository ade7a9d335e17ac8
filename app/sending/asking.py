"""When the dispatcher asks for a rescue's next wave."""

from datetime import datetime
from typing import Literal

from sqlalchemy import Connection

from app import clock
from app.limits import MOST_WAVES
from app.record import outbox, providers
from app.rescues import questions
from app.rescues.choose import as_sent
from app.rescues.eligible import eligibility
from app.rescues.offers import by_own_rule
from app.rescues.questions import Question
from app.rescues.recommend import next_request
from app.sending.cases import Case
from app.settings import Settings
from app.state.state import State

Hindrance = Literal["quiet", "outbox", "provider", "limit", "nobody now", "nobody"]


def is_wanted(case: Case) -> bool:
    """It is Gleaner's to find a driver for, and there is still time."""
    details = case.details
    return details.dispatch and case.standing.outcome is None and clock.now() < details.ends_at


def is_shadow(settings: Settings, case: Case) -> bool:
    """Whether its later waves are."""
    first = case.story.waves[0]
    mode = first.mode if first.trial or settings.mode == "trial" else settings.mode
    return mode == "shadow"


def due_at(settings: Settings, state: State, case: Case) -> datetime | None:
    """None if no wave is to come, as things stand."""
    standing, waves = case.standing, case.story.waves
    if not is_wanted(case) or any(wave.number == MOST_WAVES for wave in waves):
        return None
    if not waves:
        return case.details.published_at
    if is_shadow(settings, case):  # a simple rule asks all whom it can, as soon as it can
        return clock.now() if waves[0].trial and settings.own_rule else None
    may_go_on = standing.waves_sent < (case.details.max_waves or MOST_WAVES)
    if may_go_on and not case.awaited(settings, state):
        return clock.now()
    return standing.next_wave_at


def next_question(settings: Settings, state: State, connection: Connection, case: Case) -> Question:
    number = min(max((wave.number for wave in case.story.waves), default=0) + 1, MOST_WAVES)
    request = next_request(state, connection, case.story, number)
    return questions.question(settings, connection, request, case.story)


def hindrance(
    settings: Settings, state: State, connection: Connection, case: Case
) -> Hindrance | None:
    """Why a wave that is due must wait. Asking for it would only use up the rescue's waves."""
    if settings.quiet().holds(clock.now()):
        return "quiet"
    if any(offer.status in outbox.WAITING for offer in case.offers):
        return "outbox"
    if not providers.usable(connection, settings, case.story.number):
        return "provider"
    if outbox.left_today(connection, settings.max_messages_per_day, settings.timezone) == 0:
        return "limit"
    if not case.story.waves:  # even an empty one, so that the reports count the rescue
        return None
    question = next_question(settings, state, connection, case)
    if is_shadow(settings, case):
        return None if by_own_rule(settings, state, question) else "nobody now"
    pool = eligibility(state, question, as_sent(settings, state, question))
    return None if pool.allowed.any() else "nobody now" if pool.allowed_later.any() else "nobody"
