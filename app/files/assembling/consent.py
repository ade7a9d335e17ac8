"""Who in a roster may be notified."""

from app.files.reading import Reading


def settle(reading: Reading) -> None:
    """Leaves `active` and `opted_out`. Where columns disagree, the one against notifying wins."""
    records = reading.records
    said = {record.get("active") for record in records.values()}
    if said == {True, None}:
        blank = [row for row, record in records.items() if record["active"] is None]
        for row in blank:
            records[row]["active"] = False
        reading.warn(blank, "in a column of ticks a blank is no, so they are inactive.")
    unsaid: dict[str, list[int]] = {"status": [], "consent": []}
    has_statuses = any(record.get("status") for record in records.values())
    for row, record in records.items():
        statuses, consents, gone, refusals = (
            [record.pop(name), *record.pop(f"more {name}", ())] if name in record else []
            for name in ("status", "consent", "inactive", "opted_out")
        )
        if refusals or "opted out" in statuses:
            record["opted_out"] = any(refusals) or "opted out" in statuses or refusals[0]
        if has_statuses and not any(statuses) and not record.get("active"):
            unsaid["status"].append(row)
            gone.append(True)
        if consents and not all(consents):
            unsaid["consent"].append(row)
            gone.append(True)
        if any(gone) or {"inactive", "opted out"} & set(statuses):
            record["active"] = False
        elif "active" in statuses and record.get("active") is None:
            record["active"] = True
    reading.warn(unsaid["status"], "the status is blank, so they are inactive.")
    reading.warn(unsaid["consent"], "no consent is given, so they are inactive.")
