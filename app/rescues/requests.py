"""What /recommend, /feedback and PUT /rescues take."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from app.fields import (
    NUMBER,
    Deadline,
    Drivers,
    Id,
    Ids,
    Input,
    Kilograms,
    Latitude,
    Longitude,
    Millimetres,
    Minutes,
    Notes,
    OptionalPostcode,
    Tags,
    Time,
    both_or_neither,
)
from app.limits import LONGEST_LIST, MOST_COST, MOST_K, MOST_WAVES
from app.record.rescue import Outcome, ReactionKind

WaveNumber = Annotated[int, Field(ge=1, le=MOST_WAVES), NUMBER]
Cost = Annotated[float, Field(ge=-MOST_COST, le=MOST_COST), NUMBER]
_DETAILS: dict[str, Any] = {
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


class Location(Input):
    id: Id | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    postcode: OptionalPostcode = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        both_or_neither(self.lat, self.lon)
        return self


class Donor(Location):
    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.id is None and self.lat is None and self.postcode is None:
            raise ValueError("give an id, or lat and lon, or all three; a postcode can stand in")
        return self


class RescueDetails(Input):
    """A field that is left out keeps its value; null clears it."""

    model_config = ConfigDict(json_schema_extra={"examples": [_DETAILS]})

    rescue_id: Id | None = None
    published_at: Time | None = Field(None, description="Default: now")
    donor: Donor | None = Field(None, description="Required for a new rescue")
    recipient: Location | None = None
    precipitation_mm: Millimetres | None = None
    pickup_start: Time | None = None
    pickup_end: Deadline | None = Field(None, description="A date alone is that day's end")
    drivers_needed: Drivers | None = Field(None, description="Default: 1")
    required_tags: Tags | None = Field(None, description="Pick only volunteers who hold them all")
    notes: Notes | None = Field(None, description="For the driver")
    minutes: Minutes | None = Field(
        None, description="How long the job takes. Default: 60, or the window if that is shorter"
    )
    max_waves: WaveNumber | None = Field(
        None, description="Plan for at most this many, as when a person sends them by hand"
    )
    dispatch: StrictBool | None = Field(
        None, description="Gleaner asks for the waves, and sends them itself. Default: false"
    )


class RescueRequest(RescueDetails):
    """A detail that is left out, or null, keeps its value."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"rescue_id": "r-1042", **_DETAILS}]})

    rescue_id: Id
    k: Annotated[int, Field(ge=1, le=MOST_K), NUMBER] | None = Field(
        None, description="Default: 10. At most GLEANER_MAX_K"
    )
    wave: WaveNumber | None = Field(None, description="Default: 1")
    sent_at: Time | None = Field(None, description="The clock for wishes and caps")
    candidates: Ids | None = Field(None, description="Choose only among these")
    exclude: Ids | None = None


class ReactionReport(Input):
    volunteer_id: Id
    type: ReactionKind


Reactions = Annotated[list[ReactionReport], Field(max_length=LONGEST_LIST, fail_fast=True)]


class Feedback(Input):
    """It may also come as `data`, in a `{type, timestamp, data}` envelope."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EVENT]})

    event_id: Id | None = None
    rescue_id: Id
    occurred_at: Time | None = Field(None, description="Default: when it arrives")
    wave: WaveNumber | None = Field(
        None, description="Default: the one whose picks `notified` names, or else the latest"
    )
    outcome: Outcome | Literal["open"] | None = Field(
        None, description="`open` takes back `cancelled` or `unclaimed`"
    )
    claimed_by: Id | None = None
    claimed_at: Time | None = None
    dropped_by: Id | None = Field(None, description="This driver gave the rescue back")
    notified: Ids | None = None
    declined: Ids | None = None
    reactions: Reactions | None = Field(None, description="[] alone takes the earlier ones back")
    cost: Cost | None = None
    collected_at: Time | None = Field(None, description="The food was moved")
    weight_kg: Kilograms | None = Field(None, description="Of the whole pickup")

    @model_validator(mode="before")
    @classmethod
    def _out_of_its_envelope(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("data"), dict):
            return given
        if given.keys() - {"type", "timestamp", "data"}:
            raise ValueError(
                "an envelope holds only type, timestamp and data; put the rest in data"
            )
        when = given.get("timestamp")
        if isinstance(when, int | float) and 1 < when < 2**32:  # Unix time
            when = datetime.fromtimestamp(when, UTC)
        return {"occurred_at": when} | given["data"]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self._says_more_than_reactions() and self.reactions is None:
            raise ValueError(
                "give at least one of outcome, claimed_by, claimed_at, dropped_by, notified, "
                "declined, reactions, cost, collected_at and weight_kg"
            )
        if self.outcome not in (None, "claimed") and (self.claimed_by or self.claimed_at):
            raise ValueError(
                f"outcome is {self.outcome}, yet claimed_by or claimed_at is given; drop one"
            )
        if self.outcome not in (None, "claimed") and (self.collected_at or self.weight_kg):
            raise ValueError(f"outcome is {self.outcome}, yet the food was collected; drop one")
        if self.claimed_by in (self.declined or ()):
            raise ValueError("claimed_by is also in declined; take them out of one")
        if self.claimed_by is not None and self.claimed_by == self.dropped_by:
            raise ValueError("claimed_by is also dropped_by; send the two as separate events")
        return self

    def _says_more_than_reactions(self) -> bool:
        claim = (self.outcome, self.claimed_by, self.claimed_at, self.dropped_by)
        facts = (*claim, self.notified, self.cost, self.declined or None)
        return any(fact is not None for fact in (*facts, self.collected_at, self.weight_kg))

    @property
    def takes_reactions_back(self) -> bool:
        """Beside another fact, an empty list only says that there is no new reaction."""
        return self.reactions == [] and not self._says_more_than_reactions()

    def volunteer_ids(self) -> list[str]:
        """Each once."""
        reacted = [reaction.volunteer_id for reaction in self.reactions or ()]
        listed = [*(self.notified or ()), *(self.declined or ()), *reacted]
        return list(dict.fromkeys(filter(None, [self.claimed_by, self.dropped_by, *listed])))
