"""What a user can say to settle how a file is read."""

from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from app.errors import GleanerError
from app.fields import printable

Kind = Literal["volunteers", "rescues", "calls", "weather", "donors", "recipients", "routes"]
Exported = Literal[Kind, "recommendations", "feedback"]
PLACE_ROLES: dict[str, Literal["donor", "recipient"]] = {
    "donors": "donor",
    "recipients": "recipient",
}
DateOrder = Literal["dmy", "mdy"]
Units = Literal["mm", "inches", "tenths-mm"]


@dataclass(frozen=True)
class Options:
    zone: ZoneInfo  # of times that give none
    mapping: list[str] = field(default_factory=list)  # each "field=Column"
    date_order: DateOrder | None = None
    units: Units | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    country: str | None = None  # whose postcodes these are; by default, GLEANER_COUNTRY
    unit: str | None = None  # of weights that give none; by default, GLEANER_WEIGHT_UNIT
    words: list[str] = field(default_factory=list)  # each "Word=meaning"
    same: list[str] = field(default_factory=list)  # each "Name=yes" or "Name=no"
    year: int | None = None  # of the earliest date, where dates have none


def zone_named(name: str | None, default: ZoneInfo) -> ZoneInfo:
    try:
        return ZoneInfo(name) if name else default
    except (KeyError, ValueError, OSError):
        raise GleanerError(
            f"'{printable(name or '')}' is not a time zone. Use a name such as America/New_York."
        ) from None
