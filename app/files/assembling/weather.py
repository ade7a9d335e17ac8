"""NOAA's daily layouts, and their units."""

import re
from collections.abc import Iterator

from app.errors import GleanerError
from app.files.opening.sheets import Row
from app.files.options import Options, Units
from app.files.parsing import cells
from app.files.questions import Question, Unanswered
from app.files.reading import Reading
from app.limits import FIRST_YEAR, LAST_YEAR

_MILLIMETRES: dict[Units, float] = {"mm": 1.0, "inches": 25.4, "tenths-mm": 0.1}
_MISSING = {-9999, 9999, -999, 99999, 999.9, 99.99, -999.9, -99.99}
_WETTEST_MM = 2_000
_VALUE_COLUMNS = ("precipitation_mm", "precipitation_inches", "precipitation")


def _not_daily() -> GleanerError:
    return GleanerError(
        "This is a monthly or yearly summary, and daily data is needed. From NOAA's Climate Data "
        "Online, order Daily Summaries."
    )


def daily_rain(rows: Iterator[Row], places: dict[str, int]) -> Iterator[Row]:
    """Drops the long form's rows for other measurements."""
    for number, row in rows:
        date, element = (
            "".join(row[places[n] :][:1]) if n in places else "" for n in ("date", "element")
        )
        if re.fullmatch(r"\s*\d{4}([-/]?\d\d)?\s*", date):
            raise _not_daily()
        if "element" not in places or element.strip().upper() == "PRCP":
            yield number, row


def finish(reading: Reading, options: Options) -> None:
    """Leaves each record with a date and millimetres. A missing value is unknown, not dry."""
    days = {record["date"].date() for record in reading.records.values() if record["date"]}
    if len(days) > 2 and all(day.day == 1 for day in days):
        raise _not_daily()
    source = next(name for name in _VALUE_COLUMNS if name in reading.headings)
    written, unknown = {}, []
    for row, record in list(reading.records.items()):
        cell = record[source].strip()
        # NOAA flags a value that failed its quality checks.
        doubted = (
            record.get("quality") or "".join(record.get("attributes", "").split(",")[1:2]).strip()
        )
        try:
            value = None if cells.is_blank(cell) else 0.0 if cell == "T" else cells.decimal(cell)
        except ValueError as error:
            reading.refuse(row, source, cell, str(error))
            continue
        if value is None or value in _MISSING or doubted:
            unknown.append(row)
            del reading.records[row]
        else:
            written[row] = cell, value
    units = options.units or _units(reading, source, list(written.values()))
    reading.format += f", precipitation in {units}"
    early = []
    for row, (cell, value) in written.items():
        record, millimetres = reading.records[row], round(value * _MILLIMETRES[units], 3)
        if not 0 <= millimetres <= _WETTEST_MM:
            reading.refuse(row, source, cell, f"this is not a day's precipitation in {units}")
        elif record["date"] and not FIRST_YEAR <= record["date"].year <= LAST_YEAR:
            early.append(row)
            del reading.records[row]
        else:
            reading.records[row] = {
                "date": record["date"] and record["date"].date(),
                "station": (record.get("station") or "").removeprefix("GHCND:"),
                "precipitation_mm": millimetres,
                **{name: record[name] for name in ("lat", "lon") if name in record},
            }
    reading.headings["precipitation_mm"] = reading.headings.pop(source)
    reading.warn(unknown, "no usable precipitation, so the day's weather stays unknown.")
    reading.warn(early, f"outside {FIRST_YEAR} to {LAST_YEAR}, and left out.")


def _units(reading: Reading, source: str, values: list[tuple[str, float]]) -> Units:
    """NOAA writes inches to two places, millimetres to one, and tenths of a millimetre to none."""
    wet = [value for _, value in values if value]
    if source != "precipitation" or not wet:
        return "inches" if source == "precipitation_inches" else "mm"
    places = {
        len(re.split("[.,]", cell)[1]) if re.search("[.,]", cell) else 0 for cell, _ in values
    }
    if reading.headings[source].upper() == "PRCP" or "element" in reading.headings:
        # A spreadsheet drops trailing zeros; with many wet days the longest form still shows.
        telling = len(wet) >= 8 or (len(places) == 1 and "station" in reading.headings)
        telling |= places == {0} and "element" in reading.headings  # GHCN's long form
        if max(places) == 2 and max(wet) < 30:
            return "inches"
        if max(places) < 2 and telling:
            return "mm" if max(places) else "tenths-mm"
    text = f"The units of '{reading.headings[source]}' cannot be worked out from its values."
    answers = {"mm": "millimetres", "inches": "inches", "tenths-mm": "tenths of a millimetre"}
    raise Unanswered(Question("units", "", text, answers))
