"""Volunteers as the API takes and gives them."""

from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, model_validator

from app import clock
from app.fields import (
    DailyCap,
    Id,
    Input,
    Kilometres,
    Latitude,
    Longitude,
    QuietHours,
    Text,
    Time,
    both_or_neither,
)

EXAMPLE: dict[str, Any] = {"name": "Volunteer 42", "lat": 40.4443, "lon": -79.9532}


class VolunteerUpdate(Input):
    """A field that is left out keeps its value; null clears it."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    volunteer_id: Id | None = None
    name: Text | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    registered_at: Time | None = None
    active: bool | None = None
    max_per_day: DailyCap | None = None
    paused_until: Time | None = None
    quiet_hours: QuietHours | None = Field(None, description="Local time, as 22:00-07:00")
    max_distance_km: Kilometres | None = Field(None, description="From home to the donor")
    opted_out: bool | None = Field(None, description="Only POST …/opt-in undoes an opt-out")
    former: bool | None = Field(None, description="True keeps someone off the roster")

    @model_validator(mode="after")
    def _whole_home(self) -> Self:
        both_or_neither(self.lat, self.lon)
        if self.model_fields_set & {"lat", "lon"}:
            self.model_fields_set.update({"lat", "lon"})
        return self

    def changes(self, zone: ZoneInfo) -> dict[str, Any]:
        return {
            name: clock.in_utc(value, zone) if isinstance(value, datetime) else value
            for name, value in self.model_dump(exclude_unset=True).items()
        }


class RosterEntry(VolunteerUpdate):
    model_config = ConfigDict(json_schema_extra={"examples": [{"volunteer_id": "v042", **EXAMPLE}]})

    volunteer_id: Id


class Volunteer(BaseModel):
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


class VolunteerPage(BaseModel):
    items: list[Volunteer]
    total: int
    limit: int
    offset: int


class Upserted(BaseModel):
    created: int = 0
    updated: int = 0
    unchanged: int = 0
