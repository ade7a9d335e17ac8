"""How each rescue of a log ended, from its status, its driver and its date."""

from zoneinfo import ZoneInfo

from app import clock
from app.files.assembling import drivers
from app.files.reading import Reading, Record


def so_far(record: Record, outcome: str | None) -> str | None:
    """A rescue that nobody has claimed is still open until its pickup is over."""
    last = record.get("pickup_end") or record.get("pickup_start") or record["published_at"]
    return None if outcome == "unclaimed" and last and last > clock.now() else outcome


def settle(reading: Reading, zone: ZoneInfo) -> None:
    """Gleaner's own `outcome` column is taken at its word. Other programs' statuses are looser."""
    exact = reading.headings.get("outcome", "").casefold() == "outcome"
    today = clock.now().astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    for row, record in list(reading.records.items()):
        said = "cancelled" if record.pop("cancelled", None) else record.get("outcome")
        absences = [
            record.pop("absent", None),
            record.pop("attended", None),
            *record.pop("more absent", ()),
        ]
        absences[1] = absences[1] and bool(so_far(record, "unclaimed"))  # nobody has come yet
        said = "no-show" if any(absences) and said != "cancelled" else said
        if said == "undecided":
            said = "open"
            record |= {name: None for name in ("claimed_by", "claimers") if name in record}
        elif said == "open" and not exact:
            said = "planned"
        listed = [*filter(None, [record.get("claimed_by")]), *(record.get("claimers") or ())]
        claimer = next((name for name in listed if not drivers.is_nobody(name)), None)
        if said == "no-show" or (said == "unclaimed" and claimer and not exact):
            record["absent"] = said == "no-show" and bool(so_far(record, "unclaimed"))
            said = so_far(record, "unclaimed") or "open"
            if claimer:
                record["dropped_by"] = [*(record.get("dropped_by") or ()), *dict.fromkeys(listed)]
                record["no_show"], record["claimed_by"], claimer = True, None, None
                record.pop("claimers", None)
        elif said == "planned":
            said = None if record.keys() & {"claimed_by", "claimers"} else "open"
        partly_staffed = said == "open" and (record.get("drivers_needed") or 1) > 1
        if claimer and said in ("unclaimed", "open") and not partly_staffed:
            reading.refuse(
                row, "claimed_by", claimer, f"the outcome is {said}; correct one of the two"
            )
        if not (said or record.keys() & {"claimed_by", "claimers"}):
            record.pop("outcome", None)
            continue
        implied = "claimed" if listed or record.get("claimed_at") else so_far(record, "unclaimed")
        day = record.get("pickup_start") or record["published_at"]
        if implied == "unclaimed" and day == today:
            implied = None  # dated today, with no time
        record["outcome_implied"] = not said
        record["outcome"] = None if said == "open" else said or implied
        if record["outcome"] not in ("claimed", None):
            record["claimed_by"] = record["claimed_at"] = None
            record.pop("claimers", None)
