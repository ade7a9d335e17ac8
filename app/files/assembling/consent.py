"""Who in a roster may be notified."""

from collections.abc import Collection

from app.files.reading import Reading


def settle(reading: Reading) -> None:
    """Leaves `active` and `opted_out`. Where columns disagree, the one against notifying wins."""
    records = reading.records | reading.spoilt
    unsaid: dict[str, list[int]] = {"active": [], "status": [], "consent": []}
    only_ticks = {record.get("active") for record in records.values()} == {True, None}
    has_statuses = any(record.get("status") for record in records.values())
    for row, record in records.items():
        statuses, consents, gone, refusals = (
            [record.pop(name), *record.pop(f"more {name}", ())] if name in record else []
            for name in ("status", "consent", "inactive", "opted_out")
        )
        # A blank beside a phone that is not given is no refusal, so long as another has a yes.
        agreed = consents.count(True) + record.pop("needless blanks", 0) * any(consents)
        lacking = {
            "active": only_ticks and record.get("active") is None,
            "status": has_statuses and not any(statuses) and not record.get("active"),
            "consent": agreed < len(consents),
        }
        for name in (name for name in unsaid if lacking[name] and row in reading.records):
            unsaid[name].append(row)
        if refusals or "opted out" in statuses:
            record["opted_out"] = any(refusals) or "opted out" in statuses or refusals[0]
        if any(gone) or any(lacking.values()) or {"inactive", "opted out"} & set(statuses):
            record["active"] = False
        elif "active" in statuses and record.get("active") is None:
            record["active"] = True
    reading.warn(unsaid["active"], "in a column of ticks a blank is no, so they are inactive.")
    reading.warn(unsaid["status"], "the status is blank, so they are inactive.")
    reading.warn(unsaid["consent"], "no consent is given, so they are inactive.")


def keep_stops(reading: Reading, columns: Collection[str]) -> None:
    """Leaves in `spoilt` only what bad rows say against notifying, so that skipping loses none.

    A bad cell in one of `columns`, which say who may be notified, may have meant a stop.
    """
    doubted = {fault.row for fault in reading.faults if fault.column in columns}
    stops = {}
    for row, record in reading.spoilt.items():
        who = {name: record[name] for name in ("volunteer_id", "name") if record.get(name)}
        if "volunteer_id" in who and record.get("opted_out"):
            stops[row] = who | {"opted_out": True}
        elif "volunteer_id" in who and (record.get("active") is False or row in doubted):
            stops[row] = who | {"active": False}
    reading.spoilt = stops
