"""Answers /recommend once for each rescue and wave, and records the answer before giving it."""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from app.errors import Conflict
from app.record import answers, appending, ml_inputs, stories, wave_lists
from app.record.answers import Answer
from app.record.appending import Folded
from app.record.fold import fold
from app.record.rescue import Event, Story
from app.record.standing import Standing
from app.rescues import details, questions, views
from app.rescues.choose import as_sent, choose
from app.rescues.eligible import eligibility
from app.rescues.questions import Question
from app.rescues.requests import RescueRequest
from app.rescues.responses import Recommendation
from app.service import Service
from app.settings import Settings
from app.state.directory import Directory
from app.state.state import State
from app.storage import audit
from app.storage.database import Write
from app.storage.tables import rescues


def recommend(service: Service, request: RescueRequest, actor: str | None = None) -> Recommendation:
    """With an `actor`, a new wave goes on the audit trail too."""
    settings, hashes = service.settings, questions.hashes(service.settings, request)
    request = details.located(request, settings.country)
    with service.state.lock:
        # Decide outside the ledger's lock, so that replicas decide side by side.
        with service.state.for_deciding() as (state, connection):
            story = stories.find(connection, request.rescue_id)
            if earlier := _repeat(settings, state, connection, story, request, hashes):
                return earlier
            question = questions.question(settings, connection, request, story)
        answer = choose(service, state, question)
        with service.database.write() as write:
            if write.revision != state.revision + 1:  # someone else wrote meanwhile
                state = service.state.caught_up(write.connection, uncommitted=1)
                before, story = story, stories.find(write.connection, request.rescue_id)
                if earlier := _repeat(settings, state, write.connection, story, request, hashes):
                    return earlier
                allowed = eligibility(state, question, as_sent(settings, state, question)).allowed
                listed = [pick.volunteer for pick in (*answer.picks, *answer.phone)]
                if story != before or not allowed[listed].all():
                    question = questions.question(settings, write.connection, request, story)
                    answer = choose(service, state, question)
            answer = replace(answer, request_hash=hashes[0], nameless_hash=hashes[1])
            rescue = _record(write, question, answer)
            _record_lists(write, state.directory, question, rescue.story)
            if actor:
                audit.note(write, actor, "ask wave", rescue=request.rescue_id, wave=question.wave)
        service.state.follow(write.revision, rescue)
        return views.recommendation(answer, request.rescue_id, state.directory.ids)


def next_request(state: State, connection: Connection, story: Story, wave: object) -> RescueRequest:
    """For a wave that no app asks for. It keeps to the lists that the app's own waves gave."""
    candidates, excluded = wave_lists.standing(connection, story)
    return RescueRequest.model_validate(
        {
            "rescue_id": story.rescue_id,
            "wave": wave,
            "candidates": None if candidates is None else state.directory.ids_of(candidates),
            "exclude": state.directory.ids_of(excluded),
        }
    )


def _repeat(
    settings: Settings,
    state: State,
    connection: Connection,
    story: Story | None,
    request: RescueRequest,
    hashes: tuple[str, str],
) -> Recommendation | None:
    """The answer that this wave already had, without anyone who may no longer be asked."""
    number = request.wave or 1
    if story is None or all(wave.number != number for wave in story.waves):
        return None
    answer = next(a for a in answers.of(connection, story) if a.wave.number == number)
    stored = (answer.request_hash, answer.nameless_hash)
    if any(old not in (None, new) for old, new in zip(stored, hashes, strict=True)):
        raise Conflict(
            f"Wave {number} of this rescue was asked for with different content. Resend the "
            "first request unchanged, or ask for the next wave.",
            "wave",
        )
    answer = without_barred(settings, state, fold(story), answer)
    return views.recommendation(answer, story.rescue_id, state.directory.ids)


def without_barred(settings: Settings, state: State, standing: Standing, answer: Answer) -> Answer:
    """A stored answer, less anyone whose wishes, or whose other pickups, now bar it."""
    directory, details = state.directory, standing.details
    rescue = ml_inputs.rescue_of(details, settings.timezone, state.weather, answer.wave.sent_at)
    wishes = directory.unwilling(rescue, details.trip)
    wishes.pop("too far away", None)  # the wave may have been for another donor
    barred = np.logical_or.reduce([~directory.roster.active, *wishes.values()])
    if details.trip and standing.drivers_missing > 0:
        barred[[v for v in state.bookings.busy(details.trip) if v not in standing.claimers]] = True
    gone = {v for v, *_ in (*answer.picks, *answer.phone) if barred[v] and directory.ids[v]}
    if gone:
        note = f"{len(gone)} of those first listed may no longer be asked, and are left out."
        answer = replace(
            answer,
            picks=[pick for pick in answer.picks if pick.volunteer not in gone],
            phone=[pick for pick in answer.phone if pick.volunteer not in gone],
            warnings=[*answer.warnings, note],
        )
    return answer


def _record(write: Write, question: Question, answer: Answer) -> Folded:
    before, wave = question.before, replace(answer.wave, revision=write.revision)
    rescue_id = question.request.rescue_id
    story = before.story if before else Story(write.next_number(rescues.c.number), rescue_id)
    story = replace(story, waves=(*story.waves, wave))
    if question.news or not any(event.source == "request" for event in story.events):
        told = Event("request", write.revision, wave.created_at, changes=question.news)
        story = appending.extended(story, told)
    [saved] = appending.save(write, [(before, Folded.of(story))])
    answers.store(write, story.number, replace(answer, wave=wave))
    return saved


def _record_lists(write: Write, directory: Directory, question: Question, story: Story) -> None:
    def numbers(ids: list[str]) -> list[int]:
        return [number for name in ids if (number := directory.number(name)) is not None]

    candidates, excluded = question.request.candidates, question.request.exclude or []
    if candidates is not None or excluded:
        allowed = None if candidates is None else numbers(candidates)
        wave_lists.store(write, story.number, question.wave, allowed, numbers(excluded))
