"""Volunteers as the API takes and gives them."""

from datetime import datetime
from typing import Any, Self, TypedDict, cast
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from app import clock
from app.fields import (
    DailyCap,
    Id,
    Input,
    Kilometres,
    Latitude,
    Longitude,
    OptionalPostcode,
    QuietHours,
    Tags,
    Text,
    Time,
    Warnings,
    both_or_neither,
)

EXAMPLE: dict[str, Any] = {"name": "Volunteer 42", "lat": 40.4443, "lon": -79.9532}


class VolunteerChanges(TypedDict, total=False):
    """A key that is absent keeps its value."""

    volunteer_id: str
    name: str | None
    lat: float | None
    lon: float | None
    postcode: str | None
    postcode_centre: tuple[float, float] | None
    only_postcode: bool  # lat and lon merely repeat the centre, so a stored home is better
    registered_at: datetime | None
    active: bool | None
    former: bool | None
    opted_out: bool | None
    max_per_day: int | None
    paused_from: datetime | None
    paused_until: datetime | None
    quiet_hours: str | None
    max_distance_km: float | None
    tags: tuple[str, ...] | None


class VolunteerUpdate(Input):
    """A field that is left out keeps its value; null clears it."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    volunteer_id: Id | None = None
    name: Text | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    postcode: OptionalPostcode = None
    registered_at: Time | None = None
    active: bool | None = None
    max_per_day: DailyCap | None = None
    paused_from: Time | None = Field(None, description="With paused_until, an absence")
    paused_until: Time | None = None
    quiet_hours: QuietHours | None = Field(None, description="Local time, as 22:00-07:00")
    max_distance_km: Kilometres | None = Field(None, description="From home to the donor")
    opted_out: bool | None = Field(None, description="Only POST …/opt-in undoes an opt-out")
    former: bool | None = Field(None, description="True keeps someone off the roster")
    tags: Tags | None = Field(None, description="Short words, which a rescue can require")
    # So that an answer can be sent back as it came.
    warnings: SkipJsonSchema[list[str]] = Field([], exclude=True, max_length=100)

    @model_validator(mode="after")
    def _whole_home(self) -> Self:
        both_or_neither(self.lat, self.lon)
        if self.model_fields_set & {"lat", "lon"}:
            self.model_fields_set.update({"lat", "lon"})
        return self

    def changes(self, zone: ZoneInfo) -> VolunteerChanges:
        given = self.model_dump(exclude_unset=True).items()
        return cast(
            VolunteerChanges,
            {name: clock.in_utc(v, zone) if isinstance(v, datetime) else v for name, v in given},
        )


class RosterEntry(VolunteerUpdate):
    model_config = ConfigDict(json_schema_extra={"examples": [{"volunteer_id": "v042", **EXAMPLE}]})

    volunteer_id: Id


class Merge(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"into": "v042"}]})

    into: Id = Field(description="The entry to keep")


class VolunteerRecord(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    volunteer_id: str
    name: str | None
    lat: float | None
    lon: float | None
    registered_at: datetime | None
    active: bool
    max_per_day: int | None
    paused_until: datetime | None
    quiet_hours: str | None
    max_distance_km: float | None
    opted_out: bool
    former: bool
    paused_from: datetime | None
    tags: list[str]
    postcode: str | None = Field(
        None, exclude_if=lambda code: code is None, description="Left out where there is none"
    )
    warnings: Warnings = []


class VolunteerPage(BaseModel):
    items: list[VolunteerRecord]
    total: int
    limit: int
    offset: int


class Upserted(BaseModel):
    created: int = 0
    updated: int = 0
    unchanged: int = 0
    warnings: Warnings = []
