"""Where a postcode is, from a table that is installed with Gleaner. Nothing is sent anywhere."""

import re
from functools import cache
from statistics import median

Point = tuple[float, float]  # latitude, longitude
LONGEST = 12

# A spreadsheet drops leading zeros, and may add ".0" or a thousands mark.
_ZIP = re.compile(r"(\d{3,5})(?:\.0+|\s*[-– ]\s*\d{4}|-)?|(\d{3,5})\d{4}(?:\.0+)?", re.ASCII)
_ENDING = re.compile(
    r"(?:^|([a-z#]+)\.?[\s,]*|[\s,])(?<![\d-])(\d{5})(?:[-– ]?\d{4})?"
    r"[\s,.]*(?:U\.?S\.?(?:A\.?)?|United States(?: of America)?)?[\s.)]*$",
    re.IGNORECASE,
)
_NUMBERED = {"box", "pob", "apt", "suite", "ste", "unit", "room", "no", "lot", "#"}


def has_table(country: str) -> bool:
    return country == "US"


def standard(code: str, country: str) -> str:
    """The form that is stored: in the US, five digits. What is no ZIP code stays as typed."""
    code = " ".join(code.split()).upper()
    if has_table(country) and (found := _ZIP.fullmatch(code.replace(",", ""))):
        return (found[1] or found[2]).zfill(5)
    return code


def ending(address: str) -> str | None:
    """The ZIP code that ends an address. The number of a box or a flat is not one."""
    found = _ENDING.search(address[-80:])
    return found[2] if found and (found[1] or "").lower() not in _NUMBERED else None


def centre(code: str, country: str) -> Point | None:
    """`code` is in its standard form."""
    if has_table(country) and re.fullmatch(r"\d{5}", code, re.ASCII):
        return _area(code[:3]).get(code)
    return None


def why_unplaced(country: str) -> str:
    if has_table(country):
        return f"no place is known for this {country} postcode. Correct it, or give lat and lon."
    return (
        f"Gleaner has no table of postcodes for {country} (GLEANER_COUNTRY), only for the US. "
        "Give lat and lon."
    )


@cache
def _area(prefix: str) -> dict[str, Point]:
    """The codes that share three digits. Each search scans the whole table, so it is done once."""
    import zipcodes

    found = {}
    for row in zipcodes.similar_to(prefix):
        points = _points([row])
        # The table puts some codes at 0,0. The middle of their town's other codes serves for those.
        if not points and row["zip_code_type"] != "MILITARY":
            points = _points(zipcodes.filter_by(city=row["city"], state=row["state"]))
        if points:
            lat, lon = (round(median(part), 4) for part in zip(*points, strict=True))
            found[row["zip_code"]] = lat, lon
    return found


def _points(rows: list[dict[str, str]]) -> list[Point]:
    """A military code says nothing of where its people are."""
    civil = (row for row in rows if row["zip_code_type"] != "MILITARY")
    return [point for row in civil if all(point := (float(row["lat"]), float(row["long"])))]
