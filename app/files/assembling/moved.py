"""What a log says of the food that was moved. A weight is never made up, or guessed at."""

from app import clock
from app.files.reading import Reading

_COLUMNS = ("weight_kg", "weight_lb", "weight")


def settle(reading: Reading, unit: str) -> None:
    """Leaves `weight_kg`. `unit` is the charity's, for a column that names none."""
    if not reading.headings.keys() & _COLUMNS:
        return
    early, driverless, unweighed, is_assumed = [], [], [], False
    for row, record in reading.records.items():
        weight = next(filter(None, [record.pop(name, None) for name in _COLUMNS]), None)
        own_unit = record.pop("weight_unit", None)
        if weight is None:
            continue
        weight = weight._replace(unit=weight.unit or own_unit)
        is_ahead = (
            record.get("pickup_start") or record["published_at"] or clock.now()
        ) > clock.now()
        if weight.unit not in (None, "kg", "lb"):
            unweighed.append(row)
        elif is_ahead and not (record.get("collected_at") or reading.is_export):
            early.append(row)
        elif record.get("outcome", "claimed") != "claimed" and not record.get("claimed_by"):
            driverless.append(row)
        else:
            record["weight_kg"], is_assumed = weight.kilograms(unit), is_assumed or not weight.unit
    reading.warn(unweighed, "the unit is neither kg nor lb, so the figure was left out.")
    reading.warn(early, "the pickup is still to come, so its weight was left out.")
    reading.warn(driverless, "nobody drove it, so its weight was left out. Name the driver.")
    if is_assumed:
        column, other = reading.headings["weight"], "kg" if unit == "lb" else "lb"
        reading.warnings.append(
            f"'{column}' was read in {unit}. For {other}, use --map 'weight_{other}={column}'."
        )
