"""Which columns each kind of file has, and the names that they go by."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

from app.errors import GleanerError
from app.fields import printable
from app.files.matching import headings
from app.files.matching.choosing import EXTRAS, ColumnChoice
from app.files.matching.contents import Sample
from app.files.options import Kind
from app.files.parsing import (
    availability,
    cells,
    clocks,
    dates,
    phones,
    postal,
    statuses,
    weights,
    years,
)

_LAT, _LON = "lat latitude", "lon lng long longitude"
_POSTCODE = "postcode postal_code zip zip_code zip_postal_code zip_5 zip_4"
_ADDRESS = "address full_address street_address"
_MOBILE = "mobile mobile_phone mobile_number cell cell_phone cell_number"
_PHONE = "phone phone_number telephone tel primary_phone"
_PERSON = "volunteer_id driver_id volunteer driver volunteer_name user_id member_id user"
_RESCUE = "rescue_id rescue_number trip_id donation_id rescue"
_MILLIMETRES = "precipitation_mm precip_mm prcp_mm rain_mm rainfall_mm"
Column = tuple[Callable[[str], Any], str]  # how to read it; its names, the most telling first


def _crossed(prefixes: str, suffixes: str) -> str:
    return " ".join(f"{a}_{b}" for a in prefixes.split() for b in suffixes.split())


def _place(role: str, words: str, bare: bool) -> dict[str, Column]:
    return {
        f"{role}_id": (
            cells.identifier,
            f"{_crossed(words, 'id location_id site_id')} {role} "
            f"{_crossed(words, 'name location')}",
        ),
        f"{role}_lat": (cells.latitude, f"{_crossed(words, _LAT)} {_LAT * bare}"),
        f"{role}_lon": (cells.longitude, f"{_crossed(words, _LON)} {_LON * bare}"),
        f"{role}_postcode": (
            postal.postcode,
            f"{_crossed(words, _POSTCODE)} {_POSTCODE * bare}",
        ),
        f"{role}_address": (postal.address, f"{_crossed(words, _ADDRESS)} {_ADDRESS * bare}"),
    }


def _place_list(words: str) -> dict[str, Column]:
    words += " place location site"
    return {
        "id": (cells.identifier, f"{_crossed(words, 'id')} id"),
        "name": (cells.text, f"{_crossed(words, 'name')} {words} name organization organisation"),
        "address": (cells.text, f"{_ADDRESS} {_crossed(words, 'address')}"),
        "postcode": (postal.postcode, _POSTCODE),
        "lat": (cells.latitude, _LAT),
        "lon": (cells.longitude, _LON),
        "phone": (cells.text, f"{_PHONE} contact_phone {_MOBILE}"),
        "active": (cells.flag, "active is_active"),
        "notes": (cells.notes, "notes driver_notes instructions pickup_instructions"),
        "aliases": (cells.identifiers, "aliases"),
        "other_names": (cells.identifiers, "other_names"),
    }


COLUMNS: dict[Kind, dict[str, Column]] = {
    "volunteers": {
        "volunteer_id": (
            cells.identifier,
            "volunteer_id user_id driver_id member_id volunteer_number id volunteer",
        ),
        "name": (cells.text, "name full_name volunteer_name display_name"),
        "first_name": (cells.text, "first_name given_name forename"),
        "last_name": (cells.text, "last_name family_name surname"),
        "lat": (cells.latitude, f"{_LAT} {_crossed('home volunteer', _LAT)}"),
        "lon": (cells.longitude, f"{_LON} {_crossed('home volunteer', _LON)}"),
        "postcode": (postal.postcode, f"{_POSTCODE} {_crossed('home mailing', _POSTCODE)}"),
        "address": (postal.address, f"{_ADDRESS} {_crossed('home mailing', _ADDRESS)}"),
        "registered_at": (
            dates.parse,
            _crossed("registered registration joined join signed_up sign_up created", "at on date")
            + " registered joined signed_up date_joined date_registered",
        ),
        "active": (cells.flag, "active is_active enabled"),
        "max_per_day": (cells.daily_cap, "max_per_day daily_cap daily_limit"),
        "paused_from": (dates.parse, "paused_from"),
        "paused_until": (dates.parse, "paused_until"),
        "quiet_hours": (cells.quiet_hours, "quiet_hours"),
        "max_distance_km": (cells.amount(20_000, "km", least=1e-9), "max_distance_km"),
        "opted_out": (statuses.marked, "opted_out opt_out unsubscribed"),
        "status": (statuses.standing, ""),
        "inactive": (statuses.marked, ""),
        "consent": (statuses.consent, ""),
        "former": (cells.flag, "former"),
        "tags": (cells.tags, "tags"),
        "aliases": (cells.identifiers, "aliases"),
        "other_names": (cells.identifiers, "other_names"),
        "email": (cells.text, "email email_address primary_email"),
        "phone": (cells.text, f"{_MOBILE} {_PHONE} home_phone"),
        "contact_by": (cells.channel, "contact_by"),
        "contact_by_at": (dates.parse, "contact_by_at"),
        "contact_by_recorder": (cells.text, "contact_by_recorder"),
        "absences": (cells.absences, "absences"),
        "resumes_at": (dates.parse, "resumes_at"),
        "weekly_hours": (cells.hours_of_the_week, "weekly_hours"),
        "availability": (availability.parse, ""),
        "barred_donors": (cells.identifiers, "barred_donors"),
        "held": (cells.flag, "held"),
    },
    "rescues": {
        "rescue_id": (cells.identifier, f"{_RESCUE} id pickup_id"),
        "published_at": (
            clocks.when,
            _crossed("published posted", "at on date")
            + " published posted date_published date_posted "
            + _crossed("rescue created pickup", "at on date")
            + " date_time date when timestamp",
        ),
        "published_time": (clocks.span, "published_time posted_time time"),
        **_place("donor", "donor pickup from", bare=True),
        **_place("recipient", "recipient dropoff pantry to", bare=False),
        "claimed_by": (cells.identifier, f"claimed_by claimed_by_id claimer_id claimer {_PERSON}"),
        "claimed_at": (dates.parse, "claimed_at claimed_on claim_date date_claimed"),
        "outcome": (statuses.outcome, "outcome"),
        "cancelled": (statuses.marked, ""),
        "absent": (statuses.absence, ""),
        "attended": (statuses.attendance, ""),
        "day_of_the_week": (years.weekday, "day_of_the_week_in_a_grid"),
        "driver_phone": (phones.first_in, ""),
        "driver_first_name": (cells.text, ""),
        "driver_last_name": (cells.text, ""),
        "precipitation_mm": (cells.amount(2_000, "mm"), f"{_MILLIMETRES} precipitation"),
        "notified": (cells.identifiers, "notified notified_ids notified_volunteers"),
        "declined": (cells.identifiers, "declined"),
        "pickup_date": (clocks.when, ""),
        "pickup_start": (clocks.when_or_hours, "pickup_start"),
        "pickup_end": (clocks.when_or_hours, "pickup_end"),
        "pickup_start_time": (clocks.span, ""),
        "pickup_end_time": (clocks.span, ""),
        "drivers_needed": (cells.drivers, "drivers_needed"),
        "required_tags": (cells.tags, "required_tags"),
        "claimers": (cells.identifiers, "claimers"),
        "dropped_by": (cells.identifiers, "dropped_by"),
        "notes": (cells.notes, "notes driver_notes notes_for_driver notes_for_the_driver"),
        "minutes": (cells.minutes, "minutes"),
        "max_waves": (cells.waves, "max_waves"),
        "dispatch": (cells.flag, "dispatch"),
        "collected_at": (dates.parse, "collected_at"),
        "weight_kg": (weights.kilograms, weights.names("kg kgs kilos kilograms")),
        "weight_lb": (weights.pounds, weights.names("lb lbs pounds")),
        "weight": (weights.as_written, "weight total_weight food_weight"),
        "weight_unit": (weights.unit, "weight_unit weight_units unit units uom unit_of_measure"),
        "route": (cells.identifier, "route"),
        "regulars": (cells.identifiers, "regulars"),
        "row_ids": (cells.identifiers, "row_ids"),
    },
    "donors": _place_list("donor store business"),
    "recipients": _place_list("recipient pantry agency"),
    "routes": {
        "id": (cells.identifier, "route_id route id"),
        **{
            name: column
            for role in ("donor", "recipient")
            for name, column in _place(role, role, bare=False).items()
            if name.endswith(("_id", "_lat", "_lon"))
        },
        "rrule": (cells.text, "rrule rule"),
        "starts": (clocks.span, "starts start"),
        "ends": (clocks.span, "ends end"),
        "first_day": (dates.parse, "first_day"),
        "last_day": (dates.parse, "last_day"),
        "drivers": (cells.identifiers, "drivers regulars driver"),
        "drivers_needed": (cells.drivers, "drivers_needed"),
        "required_tags": (cells.tags, "required_tags"),
        "notes": (cells.notes, "notes"),
        "minutes": (cells.minutes, "minutes"),
        "dispatch": (cells.flag, "dispatch"),
        "cover_days": (cells.waves, "cover_days"),
        "skips": (cells.absences, "skips"),
    },
    "calls": {
        "rescue_id": (cells.identifier, _RESCUE),
        "volunteer_id": (cells.identifier, f"{_PERSON} name"),
        "called_at": (dates.parse, "called_at called_on call_date timestamp date_time date"),
    },
    "weather": {
        "date": (dates.parse, "date day obs_date"),
        "precipitation_mm": (str, _MILLIMETRES),
        "precipitation_inches": (
            str,
            _crossed("precipitation precip prcp rain rainfall", "inches in"),
        ),
        "precipitation": (str, "prcp data_value value precipitation precip rain rainfall"),
        "element": (cells.text, "element datatype"),
        "quality": (cells.text, "q_flag quality_flag"),
        "attributes": (str, "prcp_attributes attributes"),
        "station": (cells.identifier, "station station_id id station_name name"),
        "lat": (cells.latitude, f"{_LAT} {_crossed('station', _LAT)}"),
        "lon": (cells.longitude, f"{_LON} {_crossed('station', _LON)}"),
    },
}
_REQUIRED: dict[Kind, list[tuple[str, ...]]] = {  # one of each
    "volunteers": [("volunteer_id", "name", "last_name")],
    "rescues": [
        ("published_at", "pickup_start", "pickup_date"),
        ("donor_id", "donor_lat", "donor_postcode", "donor_address"),
    ],
    "donors": [("name", "id")],
    "recipients": [("name", "id")],
    "routes": [("id",), ("donor_id", "donor_lat"), ("rrule",), ("starts",)],
    "calls": [("rescue_id",), ("volunteer_id",)],
    "weather": [("date",), ("precipitation_mm", "precipitation_inches", "precipitation")],
}
_GHCN_LONG = ["ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]


def folded(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def implied_header(row: list[str]) -> list[str] | None:
    """GHCN's long form comes with no header."""
    is_long = re.fullmatch(r"[A-Z]{2}[\w-]{9},\d{8},\w{4},-?\d+", ",".join(map(str.strip, row[:4])))
    return _GHCN_LONG if is_long else None


class Layout:
    """Matches a header against one kind of file, with the user's `--map` first."""

    def __init__(self, kind: Kind, mapping: list[str]) -> None:
        self._kind = kind
        self._names = {
            field: [*map(folded, names.split())] for field, (_, names) in COLUMNS[kind].items()
        }
        self.mapped = dict(self._pair(text) for text in mapping)
        telling = (names for field, names in self._names.items() if field not in EXTRAS)
        self._known = {*map(folded, self.mapped.values())}.union(*telling) - {""}

    def rate(self, row: list[str]) -> float:
        """Known names count 1, and phrases less. Width breaks ties, for an unknown header."""
        if self._kind == "weather" and implied_header(row):
            return len(_GHCN_LONG)
        width = sum(bool(cell.strip()) for cell in row)
        known = self._known & set(map(folded, row[:1000]))
        phrases = (cell for cell in row[:40] if width > 1 and not re.search(r"\d\d|@", cell))
        worded = {
            next(iter(headings.ranks(self._kind, cell)), "")
            for cell in phrases
            if folded(cell) not in known
        }
        return len(known) + len(worded - {""}) * 0.3 + min(width, 2) / 10

    def choose(self, header: list[str], sample: Sample) -> ColumnChoice:
        """A field that is needed and not found is a question."""
        names, found = [folded(cell) for cell in header], {}
        listed = ", ".join(printable(cell.strip(), 40) for cell in header[:40] if cell.strip())
        for field, column in self.mapped.items():
            exact = [i for i, cell in enumerate(header) if cell.strip() == column]
            if column and not exact and folded(column) not in names:
                raise GleanerError(
                    f"--map names '{printable(column)}', but the columns are: {listed}."
                )
            if column:
                found[field] = exact[0] if exact else names.index(folded(column))
        parsers = {field: column[0] for field, column in COLUMNS[self._kind].items()}
        choice = ColumnChoice(
            self._kind, header, names, sample, parsers, self._names, self.mapped, found
        )
        choice.make()
        wanted = list(_REQUIRED[self._kind])
        for lat in (field for field in self._names if field.endswith("lat")):
            if found.keys() & (pair := {lat, lat[:-3] + "lon"}):
                wanted += [(field,) for field in pair]
        for choices in wanted:
            if not found.keys() & choices:
                choice.lack(choices[0])
        return choice

    def _pair(self, text: str) -> tuple[str, str]:
        left, equals, right = (part.strip() for part in text.partition("="))
        for field, column in ((left, right), (right, left)):
            if equals and field in self._names:
                return field, column
        raise GleanerError(
            f"--map '{printable(text)}' should be FIELD=COLUMN, where FIELD is one of: "
            f"{', '.join(self._names)}."
        )
