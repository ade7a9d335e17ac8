"""/recommend, /feedback and /rescues as the API takes and gives them."""

import hashlib
import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, model_validator

from app import clock
from app.fields import (
    NUMBER,
    Id,
    Ids,
    Input,
    Latitude,
    Longitude,
    Millimetres,
    Time,
    both_or_neither,
)
from app.limits import LONGEST_LIST, MOST_COST, MOST_K, MOST_WAVES
from ml.records import Place

OutcomeName = Literal["claimed", "unclaimed", "cancelled"]
WaveNumber = Annotated[int, Field(ge=1, le=MOST_WAVES), NUMBER]
Cost = Annotated[float, Field(ge=-MOST_COST, le=MOST_COST), NUMBER]
_RESCUE: dict[str, Any] = {
    "rescue_id": "r-1042",
    "donor": {"id": "d-7", "lat": 40.4406, "lon": -79.9959},
    "recipient": {"id": "p-3", "lat": 40.4555, "lon": -79.8950},
    "precipitation_mm": 2.5,
}
_EVENT: dict[str, Any] = {
    "event_id": "e-9",
    "rescue_id": "r-1042",
    "claimed_by": "v042",
    "reactions": [{"volunteer_id": "v007", "type": "complained"}],
}


def fingerprint(content: dict[str, Any], zone: ZoneInfo) -> str:
    """A hash that ignores spelling: order, repeats, nulls, and how a time's offset is written."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: plain(part) for name, part in value.items() if part is not None}
        if isinstance(value, list):
            return sorted({json.dumps(plain(item), sort_keys=True) for item in value})
        return clock.iso(clock.in_utc(value, zone)) if isinstance(value, datetime) else value

    return hashlib.sha256(json.dumps(plain(content), sort_keys=True).encode()).hexdigest()


class Site(Input):
    id: Id | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        both_or_neither(self.lat, self.lon)
        return self

    def place(self) -> Place:
        return Place(self.id, self.lat, self.lon)


class Donor(Site):
    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.id is None and self.lat is None:
            raise ValueError("give an id, or lat and lon, or all three")
        return self


class RescueRequest(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [_RESCUE]})

    rescue_id: Id
    published_at: Time | None = Field(None, description="Default: now")
    donor: Donor
    recipient: Site | None = None
    precipitation_mm: Millimetres | None = None
    k: Annotated[int, Field(ge=1, le=MOST_K), NUMBER] | None = Field(
        None, description="Default: 10. At most GLEANER_MAX_K"
    )
    wave: WaveNumber | None = Field(None, description="Default: 1")
    candidates: Ids | None = Field(None, description="Choose only among these")
    exclude: Ids | None = None


class Reaction(Input):
    volunteer_id: Id
    type: Literal["muted", "complained", "opted_out", "uninstalled"]


class FeedbackEvent(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [_EVENT]})

    event_id: Id | None = None
    rescue_id: Id
    wave: WaveNumber | None = Field(None, description="Default: the latest")
    outcome: OutcomeName | None = None
    claimed_by: Id | None = None
    claimed_at: Time | None = None
    notified: Ids | None = None
    declined: Ids | None = None
    reactions: Annotated[list[Reaction], Field(max_length=LONGEST_LIST, fail_fast=True)] | None = (
        None
    )
    cost: Cost | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = (self.outcome, self.claimed_by, self.claimed_at, self.notified, self.cost)
        if all(fact is None for fact in given) and not (self.declined or self.reactions):
            raise ValueError(
                "give at least one of outcome, claimed_by, claimed_at, notified, declined, "
                "reactions and cost"
            )
        if self.outcome not in (None, "claimed") and (self.claimed_by or self.claimed_at):
            raise ValueError(
                f"outcome is {self.outcome}, yet claimed_by or claimed_at is given; drop one"
            )
        if self.claimed_by in (self.declined or ()):
            raise ValueError("claimed_by is also in declined; take them out of one")
        return self

    def volunteer_ids(self) -> list[str]:
        reacted = [reaction.volunteer_id for reaction in self.reactions or ()]
        named = [self.claimed_by, *(self.notified or ()), *(self.declined or ()), *reacted]
        return [volunteer_id for volunteer_id in named if volunteer_id is not None]


class Choice(BaseModel):
    volunteer_id: str
    claim_probability: float = Field(description="If notified")
    estimated_cost: float
    uncertainty: float = Field(description="The standard deviation of estimated_cost")
    reasons: list[str]


class SolverReport(BaseModel):
    method: Literal["search", "highs", "random"]
    status: Literal["optimal", "time_limit", "failed", "unproved"]
    gap: float = Field(description="How much better the best set could be, as a share")
    milliseconds: float


class Recommendation(BaseModel):
    recommendation_id: str
    rescue_id: str
    wave: int
    volunteers: list[Choice]
    claim_probability: float = Field(description="That one of those listed claims")
    unclaimed_probability: float = Field(description="That nobody at all claims")
    at_risk: bool = Field(description="Likely to go unclaimed: consider the phone list")
    phone: list[Choice]
    mode: Literal["live", "shadow"]
    policy: Literal["proof", "explore"]
    model_version: int | None
    solver: SolverReport
    warnings: list[str]


class Receipt(BaseModel):
    rescue_id: str
    event_id: str | None
    duplicate: bool
    outcome: OutcomeName | None = Field(description="Where the rescue now stands")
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
    wave: int | None = None
    outcome: OutcomeName | None = None
    claimed_by: str | None = None
    claimed_at: datetime | None = None
    notified: list[str | None] | None = None
    declined: list[str | None] | None = None
    reactions: list[dict[str, str | None]] | None = None
    cost: float | None = None


class RescueRecord(BaseModel):
    rescue_id: str
    published_at: datetime
    donor: Place
    recipient: Place | None
    precipitation_mm: float | None = Field(description="As given, or else from the weather")
    outcome: OutcomeName | None
    claimed_by: str | None
    claimed_at: datetime | None
    notified: list[str | None] | None
    recommendations: list[PastRecommendation]
    feedback: list[PastFeedback]
