"""What /routes takes and gives."""

from datetime import date, time
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictBool

from app import recurrence
from app.fields import NUMBER, Drivers, Id, Input, Minutes, Notes, Tags, Warnings
from app.limits import LAST_YEAR, MOST_DRIVERS, MOST_WISHES
from app.record.routes import AHEAD
from app.rescues.requests import Donor, Location
from ml.records import Place

_EXAMPLE: dict[str, Any] = {
    "donor": {"id": "d-7"},
    "rrule": "FREQ=WEEKLY;BYDAY=TU,FR",
    "starts": "14:00",
    "ends": "16:00",
}


def _as_text(value: Any) -> Any:
    if not isinstance(value, str | date | time):
        raise ValueError("give it as text, such as 14:00 or 2031-03-04")
    return f"0{value}" if isinstance(value, str) and value[1:2] == ":" else value


def _local(moment: time) -> time:
    if moment.tzinfo or moment.second or moment.microsecond:
        raise ValueError("give a local time of day, such as 14:00, with no seconds or offset")
    return moment


def _plausible(day: date) -> date:
    if not 2000 <= day.year <= LAST_YEAR:
        raise ValueError(f"give a date from 2000 to {LAST_YEAR}")
    return day


TimeOfDay = Annotated[time, BeforeValidator(_as_text), AfterValidator(_local)]
Day = Annotated[date, BeforeValidator(_as_text), AfterValidator(_plausible)]


class Skipped(Input):
    """Both days are included."""

    model_config = ConfigDict(populate_by_name=True)

    first: Day = Field(alias="from")
    last: Day = Field(alias="until")


class RouteUpdate(Input):
    """A field that is left out keeps its value; null clears it."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    route_id: Id | None = None
    donor: Donor | None = None
    recipient: Location | None = None
    rrule: Annotated[str, AfterValidator(recurrence.checked)] | None = Field(
        None, description="RFC 5545"
    )
    starts: TimeOfDay | None = None
    ends: TimeOfDay | None = Field(None, description="Before `starts`, it is the next day")
    first_day: Day | None = Field(None, description="Default: today. An INTERVAL counts from it")
    last_day: Day | None = None
    drivers: Annotated[list[Id], Field(max_length=MOST_DRIVERS)] | None = Field(
        None, description="Its regulars"
    )
    drivers_needed: Drivers | None = Field(
        None, description="Default: as many as it has regulars, or 1"
    )
    required_tags: Tags | None = None
    notes: Notes | None = None
    minutes: Minutes | None = None
    dispatch: StrictBool | None = None
    cover_days: Annotated[int, Field(ge=1, le=AHEAD.days), NUMBER] | None = Field(
        None, description="Default: 3"
    )
    skips: Annotated[list[Skipped], Field(max_length=MOST_WISHES)] | None = None


class RouteRecord(BaseModel):
    route_id: str
    donor: Place
    recipient: Place | None
    rrule: str
    starts: str
    ends: str | None
    first_day: date
    last_day: date | None
    drivers: list[str]
    drivers_needed: int
    required_tags: list[str]
    notes: str | None
    minutes: int | None
    dispatch: bool
    cover_days: int
    skips: list[Skipped]
    warnings: Warnings = []


class RoutePage(BaseModel):
    items: list[RouteRecord]
    total: int
    limit: int
    offset: int
