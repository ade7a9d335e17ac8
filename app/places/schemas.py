"""Donors and recipients as the API takes and gives them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self, TypedDict, cast

from pydantic import BaseModel, ConfigDict, Field, model_validator

from app import postcodes
from app.fields import (
    Id,
    Ignored,
    Input,
    Latitude,
    Longitude,
    Notes,
    OptionalPostcode,
    Phone,
    Text,
    Warnings,
    both_or_neither,
    checked_phone,
)
from app.record.places import StoredPlace

_EXAMPLE: dict[str, Any] = {
    "name": "Hill Bakery",
    "postcode": "15213",
    "notes": "Use the side door",
}


class PlaceChanges(TypedDict, total=False):
    """A key that is absent keeps its value."""

    name: str | None
    address: str | None
    postcode: str | None
    lat: float | None
    lon: float | None
    phone: str | None
    notes: str | None
    active: bool | None
    aliases: Sequence[str] | None  # only a file gives these two
    other_names: Sequence[str] | None


class PlaceUpdate(Input):
    """A field that is left out keeps its value; null clears it."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    id: Id | None = None
    name: Text | None = None
    address: Text | None = None
    postcode: OptionalPostcode = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    phone: Phone | None = Field(None, description="Read by GLEANER_COUNTRY; stored as E.164")
    notes: Notes | None = Field(None, description="For the driver")
    active: bool | None = Field(None, description="False closes it")
    donor_id: Ignored = None
    recipient_id: Ignored = None
    warnings: Ignored = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        both_or_neither(self.lat, self.lon)
        if self.model_fields_set & {"lat", "lon"}:
            self.model_fields_set.update({"lat", "lon"})
        return self

    def changes(self, country: str) -> PlaceChanges:
        given = self.model_dump(exclude_unset=True, exclude={"id"})
        if self.phone is not None:
            given["phone"] = checked_phone(self.phone, country)
        if self.postcode:
            given["postcode"] = postcodes.standard(self.postcode, country)
            postcodes.centre(given["postcode"], country)  # slow at first, so not under a lock
        return cast(PlaceChanges, given)


def _is_none(value: object) -> bool:
    return value is None


class PlaceRecord(BaseModel):
    id: str
    donor_id: str | None = Field(None, exclude_if=_is_none, description="A donor's id, again")
    recipient_id: str | None = Field(None, exclude_if=_is_none, description="A recipient's")
    name: str | None = Field(description="Until it has one, its id serves")
    address: str | None
    postcode: str | None
    lat: float | None = Field(description="Its own, or else as its newest rescue gave it")
    lon: float | None
    phone: str | None
    notes: str | None
    active: bool
    warnings: Warnings = []

    @classmethod
    def of(cls, place: StoredPlace) -> Self:
        named = {"id": place.place_id, f"{place.role}_id": place.place_id}
        return cls.model_validate(asdict(place) | named)


class PlacePage(BaseModel):
    items: list[PlaceRecord]
    total: int
    limit: int
    offset: int
