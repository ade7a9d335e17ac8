"""Whether a wave is to be sent: by the setting, or in a trial by whose turn the day is."""

from typing import NamedTuple

from app import clock
from app.record.rescue import Mode
from app.rescues.questions import Question
from app.settings import Settings
from app.state.state import State
from ml.trial import blocks


class Arm(NamedTuple):
    mode: Mode
    in_trial: bool


def arm_for(settings: Settings, state: State, question: Question) -> Arm:
    """Starting or ending a trial splits no rescue."""
    waves = question.rescue.story.waves
    if waves and (waves[0].trial or settings.mode == "trial"):
        return Arm(waves[0].mode, waves[0].trial)
    if settings.mode != "trial":
        return Arm(settings.mode, False)
    day = clock.local_day(question.sent_at.timestamp(), settings.timezone)
    return Arm("live" if blocks.is_gleaners(state.ledger.salt, day) else "shadow", True)
