"""What /recommend, /feedback and /rescues give."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.contacts import Channel
from app.fields import Warnings
from app.record import outbox
from app.record.rescue import Mode, Outcome
from ml.records import Place
from ml.step.problem import Status


class Choice(BaseModel):
    volunteer_id: str
    claim_probability: float = Field(description="If notified")
    estimated_cost: float
    uncertainty: float = Field(description="The standard deviation of estimated_cost")
    reasons: list[str]


class SolverReport(BaseModel):
    method: Literal["search", "highs", "random"]
    status: Status
    gap: float = Field(description="How much better the best set could be, as a share")
    milliseconds: float


class Recommendation(BaseModel):
    """An answer that format 0001 stored has no `sent_at` and no `next_wave_at`."""

    recommendation_id: str
    rescue_id: str
    wave: int
    volunteers: list[Choice]
    claim_probability: float = Field(description="That one of those listed claims")
    unclaimed_probability: float = Field(description="That nobody at all claims")
    at_risk: bool = Field(description="Likely to go unclaimed: consider the phone list")
    phone: list[Choice]
    mode: Mode
    policy: Literal["proof", "explore"]
    model_version: int | None
    solver: SolverReport
    warnings: list[str]
    sent_at: datetime | None = None
    next_wave_at: datetime | None = Field(None, description="When to ask again, if still open")


class Receipt(BaseModel):
    rescue_id: str
    event_id: str | None
    duplicate: bool
    outcome: Outcome | None = Field(description="Where the rescue now stands")
    warnings: list[str]


class PastRecommendation(Recommendation):
    created_at: datetime
    published_at: datetime
    runners_up: list[Choice]
    ball: dict[str, float]


class PastFeedback(BaseModel):
    """An erased volunteer's id is null."""

    event_id: str | None
    received_at: datetime
    wave: int
    outcome: Outcome | Literal["open"] | None
    claimed_by: str | None
    claimed_at: datetime | None
    notified: list[str | None] | None
    declined: list[str | None] | None
    reactions: list[dict[str, str | None]] | None
    cost: float | None
    occurred_at: datetime | None = None
    dropped_by: str | None = None
    collected_at: datetime | None = Field(None, description="Left out unless given")
    weight_kg: float | None = Field(None, description="Left out unless given")
    undone: bool = Field(False, description="Its answer was taken back. Left out otherwise")


class RescueSummary(BaseModel):
    rescue_id: str
    published_at: datetime
    donor: Place
    recipient: Place | None
    precipitation_mm: float | None = Field(description="As given, or else from the weather")
    pickup_start: datetime | None
    pickup_end: datetime | None
    drivers_needed: int
    required_tags: list[str]
    notes: str | None
    minutes: int | None = Field(description="As given")
    max_waves: int | None
    dispatch: bool
    route: str | None = Field(description="The id of the route that it is a date of")
    outcome: Outcome | None
    claimed_by: str | None = Field(description="The first of `claimers`")
    claimed_at: datetime | None
    collected_at: datetime | None
    weight_kg: float | None
    claimers: list[str | None] = Field(description="Everyone who holds a claim, first to last")
    dropped_by: list[str | None] = Field(description="Everyone who gave it back")
    notified: list[str | None] | None
    next_wave_at: datetime | None = Field(description="It follows what happened since the last")


class RescueRecord(RescueSummary):
    recommendations: list[PastRecommendation]
    feedback: list[PastFeedback] = Field(description="In the order of arrival")
    warnings: Warnings = []


class RescuePage(BaseModel):
    items: list[RescueSummary]
    total: int
    limit: int
    offset: int


class SentMessage(BaseModel):
    volunteer_id: str | None
    wave: int | None = Field(description="Of an offer")
    channel: Channel
    kind: outbox.Kind
    status: outbox.Status
    created_at: datetime
    sent_at: datetime | None
    detail: str | None = Field(description="Why it failed, waits or was dropped. For people")


class MessagePage(BaseModel):
    items: list[SentMessage]
