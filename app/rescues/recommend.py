"""Answers /recommend once for each rescue and wave, and records the answer before giving it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from app.errors import Conflict, GleanerError
from app.record import answers, appending, stories, wave_lists
from app.record.answers import Answer
from app.record.appending import Folded
from app.record.fold import fold
from app.record.rescue import Event, Story
from app.record.standing import Standing
from app.rescues import details, offers, questions, views
from app.rescues.choose import as_sent, choose_together
from app.rescues.eligible import eligibility, newly_barred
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


class _Asked(NamedTuple):
    request: RescueRequest
    hashes: tuple[str, str]
    place: str  # where it stands in its batch, for errors; empty if it is alone


def recommend(service: Service, request: RescueRequest, actor: str | None = None) -> Recommendation:
    """An `actor` is someone at the desk: quiet hours apply, and the wave is audited."""
    return _answers(service, [_checked(service.settings, request, "")], actor)[0]


def recommend_together(
    service: Service, requests: Sequence[RescueRequest], actor: str | None = None
) -> list[Recommendation]:
    """All are stored, or none."""
    first = {request.rescue_id: n for n, request in reversed(list(enumerate(requests)))}
    for position, request in enumerate(requests):
        if first[request.rescue_id] != position:
            raise GleanerError(
                f"{position}.rescue_id: item {first[request.rescue_id]} is for this rescue too. "
                "Give each rescue once.",
                f"{position}.rescue_id",
            )
    asked = [_checked(service.settings, request, str(n)) for n, request in enumerate(requests)]
    return _answers(service, asked, actor)


def _checked(settings: Settings, request: RescueRequest, place: str) -> _Asked:
    with _naming(place):
        hashes = questions.hashes(settings, request)
        return _Asked(details.located(request, settings.country), hashes, place)


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except GleanerError as error:
        if place:
            error.args = (f"Item {place}, counted from 0: {error} Nothing was stored.",)
            error.field = f"{place}.{error.field}" if error.field else place
        raise


def _answers(service: Service, asked: list[_Asked], actor: str | None) -> list[Recommendation]:
    settings = service.settings
    with service.state.lock:
        # Decide outside the ledger's lock, so that replicas decide side by side.
        with service.state.for_deciding() as (state, connection):
            given, fresh = _read(settings, state, connection, asked, actor)
        if not fresh:
            return list(given.values())
        decided = choose_together(service, state, list(fresh.values()))
        with service.database.write() as write:
            if write.revision != state.revision + 1:  # someone else wrote meanwhile
                state = service.state.caught_up(write.connection, uncommitted=1)
                given, again = _read(settings, state, write.connection, asked, actor)
                if not _still_hold(settings, state, fresh, again, decided):
                    fresh, decided = again, choose_together(service, state, list(again.values()))
            saved = []
            for (position, question), answer in zip(fresh.items(), decided, strict=True):
                rescue_id, (whole, nameless) = question.request.rescue_id, asked[position].hashes
                hashed = replace(answer, request_hash=whole, nameless_hash=nameless)
                saved.append(
                    offers.queue(write, settings, state, question, _record(write, question, hashed))
                )
                _record_lists(write, state.directory, question, saved[-1].story)
                if actor:
                    audit.note(write, actor, "ask wave", rescue=rescue_id, wave=question.wave)
                given[position] = views.recommendation(answer, rescue_id, state.directory.ids)
        service.state.follow(write.revision, *saved)
        return [given[position] for position in range(len(asked))]


def _read(
    settings: Settings, state: State, connection: Connection, asked: list[_Asked], actor: str | None
) -> tuple[dict[int, Recommendation], dict[int, Question]]:
    """By position: the answers that were given before, and the questions that are new."""
    given, fresh = {}, {}
    for position, (request, hashes, place) in enumerate(asked):
        story = stories.find(connection, request.rescue_id)
        with _naming(place):
            if earlier := _repeat(settings, state, connection, story, request, hashes):
                given[position] = earlier
            else:
                fresh[position] = questions.question(
                    settings, connection, request, story, bool(actor)
                )
    return given, fresh


def _still_hold(
    settings: Settings,
    state: State,
    before: dict[int, Question],
    now: dict[int, Question],
    decided: list[Answer],
) -> bool:
    old, new = ({n: (q.before, q.reachable) for n, q in each.items()} for each in (before, now))
    if old != new:
        return False
    for turn, (question, answer) in enumerate(zip(before.values(), decided, strict=True)):
        unsaved = [earlier.wave for earlier in decided[:turn]]
        pool = eligibility(state, question, as_sent(settings, state, question), unsaved)
        if not pool.allowed[[pick.volunteer for pick in (*answer.picks, *answer.phone)]].all():
            return False
    return True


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
    directory, barred = (
        state.directory,
        newly_barred(settings, state, standing, answer.wave.sent_at),
    )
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
