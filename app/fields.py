"""Checked value types, shared by the HTTP schemas and the file reader."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from app import clock, contacts, postcodes, weekly_hours
from app.errors import GleanerError
from app.limits import (
    FARTHEST_AHEAD,
    FIRST_YEAR,
    KG_A_POUND,
    LAST_YEAR,
    LONGEST_LIST,
    LONGEST_NOTES,
    LONGEST_TAG,
    LONGEST_TEXT,
    MOST_DRIVERS,
    MOST_KG,
    MOST_MINUTES,
    MOST_TAGS,
    MOST_WISHES,
)
from app.quiet_hours import quiet_hours

_UNSTORABLE = re.compile("[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def plain_text(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"use at most {LONGEST_TEXT} characters")
    if _UNSTORABLE.search(text):
        raise ValueError("remove the control character or broken Unicode")
    return text


def notes(text: str) -> str | None:
    """Text of several lines."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").strip()
    if len(text) > LONGEST_NOTES:
        raise ValueError(f"use at most {LONGEST_NOTES:,} characters")
    if _UNSTORABLE.search(text.replace("\n", "")):
        raise ValueError("remove the control character or broken Unicode")
    return text or None


def printable(text: str, longest: int = 80) -> str:
    """A short, safe form of anyone's text, for a message."""
    text = _UNSTORABLE.sub("\ufffd", text[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"


def identifier(value: Any) -> str:
    if type(value) is int and abs(value) < 2**64:
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise ValueError("give an id as text that is not blank, or as a 64-bit whole number")
    return plain_text(value)


def plausible_time(moment: datetime) -> datetime:
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"give a time from {FIRST_YEAR} to {LAST_YEAR}")
    return moment


def not_years_ahead(moment: datetime) -> datetime:
    """For when something happened or will happen to a rescue. `moment` has a zone."""
    if moment > clock.now() + FARTHEST_AHEAD:
        raise ValueError(f"{moment.year} is over two years ahead; correct the year")
    return moment


def tags(words: Iterable[str]) -> tuple[str, ...]:
    """Each once, in lower case, so that "Van" meets "van"."""
    found = tuple(dict.fromkeys(" ".join(plain_text(word).split()).lower() for word in words))
    if len(found) > MOST_TAGS:
        raise ValueError(f"give at most {MOST_TAGS} tags")
    if any(not 0 < len(tag) <= LONGEST_TAG or ";" in tag for tag in found):
        raise ValueError(f"give each tag as 1 to {LONGEST_TAG} characters, with no semicolon")
    return found


def _iso_time(value: Any) -> datetime:
    try:
        if not isinstance(value, datetime):
            value = datetime.fromisoformat(plain_text(value).upper())
    except (TypeError, ValueError, AttributeError):
        raise ValueError("give an ISO 8601 time, such as 2026-03-02T14:05:00Z") from None
    return plausible_time(value)


class WholeDay(datetime):
    """A date that came with no time. It equals its midnight, as stored request hashes need."""


def _iso_deadline(value: Any) -> datetime:
    moment = _iso_time(value)
    with suppress(TypeError, ValueError, AttributeError):
        return WholeDay.combine(date.fromisoformat(value.strip().upper()), time.min)
    return moment


def end_of_day(moment: datetime) -> datetime:
    return datetime.combine(moment, time(23, 59, 59))


def typed_weight(text: str, unit: str) -> float | None:
    """In kilograms, from a form's box."""
    try:
        weight = float(text or 1) * (KG_A_POUND if unit == "lb" else 1)
    except ValueError:
        weight = 0
    if not 0 < weight <= MOST_KG:
        raise GleanerError("Give the weight as a number above 0, or leave it empty.", "weight")
    return weight if text else None


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _postcode(value: Any) -> str | None:
    if type(value) in (int, float):
        value = str(value)
    if not isinstance(value, str | None) or len((value or "").strip()) > postcodes.LONGEST:
        raise ValueError(f"give a postcode alone, in at most {postcodes.LONGEST} characters")
    return plain_text((value or "").strip()) or None


def _email(text: str) -> str | None:
    return contacts.email(plain_text(text)) if text.strip() else None


def _digits(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def checked_phone(text: str | None, country: str) -> str | None:
    """A schema cannot check this, since the country is a setting."""
    try:
        return contacts.phone(text, country) if text and text.strip() else None
    except ValueError as error:
        raise GleanerError(f"phone: {error}.", "phone") from None


def both_or_neither(lat: float | None, lon: float | None) -> None:
    if (lat is None) != (lon is None):
        raise ValueError("give both lat and lon, or neither")


Id = Annotated[
    str,
    BeforeValidator(identifier),
    WithJsonSchema(
        {"type": ["string", "integer"], "minLength": 1, "maxLength": LONGEST_TEXT},
        mode="validation",
    ),
]
Ids = Annotated[list[Id], Field(max_length=LONGEST_LIST, fail_fast=True)]
Text = Annotated[str, AfterValidator(plain_text)]
OptionalPostcode = Annotated[
    str | None,
    BeforeValidator(_postcode),
    WithJsonSchema(
        {"type": ["string", "number", "null"], "maxLength": postcodes.LONGEST}, mode="validation"
    ),
    Field(description="Stands in for lat and lon where those are missing"),
]
Time = Annotated[datetime, BeforeValidator(_iso_time)]
Deadline = Annotated[datetime, BeforeValidator(_iso_deadline)]
QuietHours = Annotated[str, AfterValidator(quiet_hours)]
NUMBER = BeforeValidator(_not_a_flag)
Latitude = Annotated[float, Field(ge=-90, le=90), NUMBER]
Longitude = Annotated[float, Field(ge=-180, le=180), NUMBER]
Millimetres = Annotated[float, Field(ge=0, le=2_000), NUMBER]
Kilometres = Annotated[float, Field(gt=0, le=20_000), NUMBER]
DailyCap = Annotated[int, Field(ge=0, le=10_000), NUMBER]
Drivers = Annotated[int, Field(ge=1, le=MOST_DRIVERS), NUMBER]
Tags = Annotated[tuple[str, ...], Field(max_length=MOST_TAGS, fail_fast=True), AfterValidator(tags)]
Kilograms = Annotated[float, Field(gt=0, le=MOST_KG), NUMBER]
Minutes = Annotated[int, Field(ge=1, le=MOST_MINUTES), NUMBER]
Notes = Annotated[str, AfterValidator(notes)]
Email = Annotated[str, AfterValidator(_email)]
Phone = Annotated[Text, BeforeValidator(_digits)]
WISHES = Field(max_length=MOST_WISHES, fail_fast=True)
WeeklyHours = Annotated[tuple[str, ...], WISHES, AfterValidator(weekly_hours.standard)]
# In a body, so that an answer can be sent back as it came.
Ignored = Annotated[SkipJsonSchema[Any], Field(exclude=True)]
Warnings = Annotated[
    list[str],
    Field(exclude_if=lambda warnings: not warnings, description="Left out where there are none"),
]


class Input(BaseModel):
    """An unknown field is refused: a misspelt one would otherwise be lost in silence."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _few_fields(cls, given: Any) -> Any:
        """Without this check, each of a million unknown fields would get an error of its own."""
        if isinstance(given, dict) and len(given) > 100:
            raise ValueError("this object has over 100 fields; see /docs for the ones it takes")
        return given


class Merge(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"into": "v042"}]})

    into: Id = Field(description="The entry to keep")
