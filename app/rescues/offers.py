"""Puts a dispatched wave's offers in the outbox, in the transaction that records the wave."""

from app import clock
from app.record import appending, outbox
from app.record.appending import Folded
from app.record.outbox import Message
from app.record.rescue import Event
from app.rescues.choose import as_sent
from app.rescues.eligible import eligibility
from app.rescues.questions import Question
from app.settings import Settings
from app.state.state import State
from app.storage.database import Write
from ml.geo import FIVE_MILES_KM


def queue(
    write: Write, settings: Settings, state: State, question: Question, rescue: Folded
) -> Folded:
    """`rescue` has the new wave. A shadow wave's picks are never sent."""
    wave, channels = rescue.story.waves[-1], question.reachable
    if channels is None or (wave.mode == "shadow" and not (wave.trial and settings.own_rule)):
        return rescue
    people = wave.picks
    if wave.mode == "shadow":
        people = by_own_rule(settings, state, question)
        told = Event("feedback", write.revision, clock.now(), wave=wave.number, notified=people)
        rescue = appending.append(write, rescue, told)
    number = rescue.story.number
    outbox.queue(write, (Message("offer", channels[v], number, wave.number, v) for v in people))
    return rescue


def by_own_rule(settings: Settings, state: State, question: Question) -> tuple[int, ...]:
    """Wishes and consent bind this rule too. An unknown distance rules nobody out."""
    rescue = as_sent(settings, state, question)
    allowed = eligibility(state, question, rescue).allowed
    if settings.own_rule == "5-miles":
        allowed = allowed & ~(state.directory.roster.distances(rescue.donor.point) > FIVE_MILES_KM)
    return tuple(allowed.nonzero()[0].tolist())
