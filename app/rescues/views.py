"""The record as the API shows it, with ids in place of volunteer numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.record import answers, ml_inputs, outbox
from app.record.answers import Answer, Pick
from app.record.appending import Folded
from app.record.reach import wave_meant
from app.record.rescue import Story
from app.record.standing import Site
from app.rescues import cover
from app.rescues.responses import (
    Choice,
    MessagePage,
    PastFeedback,
    PastRecommendation,
    Recommendation,
    RescueRecord,
    RescueSummary,
    SentMessage,
    SolverReport,
)
from app.state.state import State
from ml.records import Place

IdsByNumber = Sequence[str | None]  # by volunteer number; None where erased


def choices(picks: Iterable[Pick], ids: IdsByNumber) -> list[Choice]:
    return [
        Choice(
            volunteer_id=name,
            claim_probability=pick.claim_probability,
            estimated_cost=pick.estimated_cost,
            uncertainty=pick.uncertainty,
            reasons=pick.reasons,
        )
        for pick in picks
        if (name := ids[pick.volunteer]) is not None
    ]


def recommendation(answer: Answer, rescue_id: str, ids: IdsByNumber) -> Recommendation:
    """Dump it with `exclude_unset`, so that an answer from format 0001 replays as it was given."""
    wave = answer.wave
    shown = Recommendation(
        recommendation_id=answer.recommendation_id,
        rescue_id=rescue_id,
        wave=wave.number,
        volunteers=choices(answer.picks, ids),
        claim_probability=answer.claim_probability,
        unclaimed_probability=answer.wave.unclaimed_probability,
        at_risk=answer.at_risk,
        phone=choices(answer.phone, ids),
        mode=wave.mode,
        policy=answer.policy,
        model_version=wave.model_version,
        solver=SolverReport.model_validate(answer.solver),
        warnings=answer.warnings,
    )
    if wave.k is not None:
        shown.sent_at, shown.next_wave_at = wave.sent_at, wave.next_wave_at
    return shown


def past_feedback(story: Story, position: int, ids: IdsByNumber) -> PastFeedback:
    event = story.events[position]
    reactions = event.reactions
    shown = PastFeedback(
        event_id=event.event_id,
        received_at=event.received_at,
        wave=wave_meant(event, story.waves) or 1,
        outcome=event.outcome,
        claimed_by=ids[event.claimed_by[0]] if event.claimed_by else None,
        claimed_at=event.claimed_at,
        notified=None if event.notified is None else [ids[v] for v in event.notified],
        declined=None if event.declined is None else [ids[v] for v, _ in event.declined],
        reactions=(
            None
            if reactions is None
            else [{"volunteer_id": ids[v], "type": kind} for v, kind in reactions]
        ),
        cost=event.cost,
    )
    if not event.upgraded:
        shown.occurred_at = event.occurred_at
        shown.dropped_by = ids[event.dropped_by[0]] if event.dropped_by else None
    if event.is_collection:
        shown.collected_at, shown.weight_kg = event.collected_at, event.weight_kg
    if position in story.undone:
        shown.undone = True
    return shown


def summary(state: State, zone: ZoneInfo, rescue: Folded) -> RescueSummary:
    standing, details, ids = rescue.standing, rescue.standing.details, state.directory.ids
    claimers, notified = [ids[v] for v in standing.claimers], standing.notified
    return RescueSummary(
        rescue_id=rescue.story.rescue_id,
        published_at=details.published_at,
        donor=_place(details.donor),
        recipient=_place(details.recipient) if details.recipient.key else None,
        precipitation_mm=ml_inputs.rescue_of(details, zone, state.weather).precipitation_mm,
        pickup_start=details.pickup_start,
        pickup_end=details.pickup_end,
        drivers_needed=details.drivers_needed,
        required_tags=list(details.required_tags),
        notes=details.notes,
        minutes=details.minutes,
        max_waves=details.max_waves,
        dispatch=details.dispatch,
        route=details.route,
        collected_at=standing.collection and standing.collection.at,
        weight_kg=standing.collection and standing.collection.weight_kg,
        outcome=standing.outcome,
        claimed_by=claimers[0] if claimers else None,
        claimed_at=standing.claimed_at,
        claimers=claimers,
        dropped_by=[ids[v] for v in standing.dropped],
        notified=None if notified is None else [ids[v] for v in notified],
        next_wave_at=standing.next_wave_at,
    )


def record(state: State, connection: Connection, zone: ZoneInfo, story: Story) -> RescueRecord:
    ids = state.directory.ids
    past = [
        PastRecommendation(
            **recommendation(answer, story.rescue_id, ids).model_dump(exclude_unset=True),
            created_at=answer.wave.created_at,
            published_at=answer.wave.published_at,
            runners_up=choices(answer.runners_up, ids),
            ball=answer.ball,
        )
        for answer in answers.of(connection, story)
    ]
    reports = [
        past_feedback(story, n, ids) for n, e in enumerate(story.events) if e.source == "feedback"
    ]
    rescue = Folded.of(story)
    warnings = cover.warnings_about(state, connection, story.number) + cover.surplus(
        rescue.standing
    )
    standing = dict(summary(state, zone, rescue))
    return RescueRecord(**standing, recommendations=past, feedback=reports, warnings=warnings)


def messages(connection: Connection, story: Story, ids: IdsByNumber) -> MessagePage:
    return MessagePage(
        items=[
            SentMessage.model_validate(
                asdict(message)
                | {"volunteer_id": ids[message.volunteer or 0], "detail": message.fault}
            )
            for message in outbox.of_rescues(connection, [story.number])[story.number]
        ]
    )


def _place(site: Site) -> Place:
    return Place(site.id, site.lat, site.lon)
