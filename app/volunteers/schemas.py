"""Volunteers as the API takes and gives them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, Self, TypedDict, cast
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, model_validator

from app import clock
from app.errors import GleanerError
from app.fields import (
    WISHES,
    DailyCap,
    Email,
    Id,
    Ignored,
    Input,
    Kilometres,
    Latitude,
    Longitude,
    OptionalPostcode,
    Phone,
    QuietHours,
    Tags,
    Text,
    Time,
    Warnings,
    WeeklyHours,
    both_or_neither,
    checked_phone,
)
from app.record.volunteers import Absence, ContactBy
from app.settings import Settings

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
    email: str | None
    phone: str | None
    contact_by: ContactBy | None
    absences: tuple[Absence, ...] | None
    resumes_at: datetime | None
    weekly_hours: tuple[str, ...] | None
    barred_donors: tuple[str, ...] | None
    # Only a file gives the rest.
    contact_by_at: datetime | None
    contact_by_recorder: str | None
    refuses: ContactBy  # a no to being asked that way
    held: bool | None
    aliases: Sequence[str] | None
    other_names: Sequence[str] | None
    exported: bool  # by Gleaner, which lists a stranger as former
    id_is_name: bool  # the id came from a column of names
    only_adds: bool  # it is a second row for one person, so the stricter of each wish is kept


class Author(NamedTuple):
    source: Literal["api", "desk", "file"]
    actor: str


class AbsenceBody(Input):
    """A date alone is midnight."""

    since: Time | None = Field(None, alias="from", description="Default: it has begun")
    until: Time | None = Field(None, description="Default: it has no end")

    def in_utc(self, zone: ZoneInfo) -> Absence:
        since, until = (end and clock.in_utc(end, zone) for end in (self.since, self.until))
        if not (since or until) or (since and until and until <= since):
            raise GleanerError(
                "absences: give each a `from`, an `until` or both, with `until` the later.",
                "absences",
            )
        return Absence(since, until)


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
    email: Email | None = None
    phone: Phone | None = Field(None, description="Read by GLEANER_COUNTRY; stored as E.164")
    contact_by: ContactBy | None = Field(None, description="How they agreed to be asked")
    absences: Annotated[list[AbsenceBody], WISHES] | None = None
    resumes_at: Time | None = Field(None, description="The end of a pause")
    weekly_hours: WeeklyHours | None = Field(None, description="As Sat, or Tue 09:00-13:00")
    barred_donors: Annotated[tuple[Id, ...], WISHES] | None = None
    warnings: Ignored = None
    held: Ignored = None
    contact_by_at: Ignored = None
    contact_by_recorder: Ignored = None

    @model_validator(mode="after")
    def _whole_home(self) -> Self:
        both_or_neither(self.lat, self.lon)
        if self.model_fields_set & {"lat", "lon"}:
            self.model_fields_set.update({"lat", "lon"})
        return self

    def changes(self, settings: Settings) -> VolunteerChanges:
        zone, given = settings.timezone, self.model_dump(exclude_unset=True)
        given |= {
            name: clock.in_utc(v, zone) for name, v in given.items() if isinstance(v, datetime)
        }
        if self.absences is not None:
            given["absences"] = tuple(absence.in_utc(zone) for absence in self.absences)
        if self.phone is not None:
            given["phone"] = checked_phone(self.phone, settings.country)
        return cast(VolunteerChanges, given)


class RosterEntry(VolunteerUpdate):
    model_config = ConfigDict(json_schema_extra={"examples": [{"volunteer_id": "v042", **EXAMPLE}]})

    volunteer_id: Id


class AbsenceRecord(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    since: datetime | None = Field(serialization_alias="from")
    until: datetime | None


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
    email: str | None
    phone: str | None
    contact_by: ContactBy | None
    contact_by_at: datetime | None = Field(description="When that was recorded")
    contact_by_recorder: str | None = Field(description="By whom")
    absences: list[AbsenceRecord]
    resumes_at: datetime | None
    weekly_hours: list[str]
    barred_donors: list[str]
    held: bool = Field(description="Not picked: they may be someone who opted out or was erased")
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
