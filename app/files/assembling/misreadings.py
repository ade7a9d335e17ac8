"""Signs that a file was misread, though each of its cells made sense."""

from datetime import time

from app.fields import printable
from app.files.assembling import drivers
from app.files.matching.choosing import ColumnChoice
from app.files.matching.headings import is_posting
from app.files.parsing import clocks, phones
from app.files.questions import Question
from app.files.reading import Reading

_STANDINGS = ("active", "status", "consent", "inactive", "opted_out")


def in_a_log(reading: Reading, choice: ColumnChoice) -> None:
    _claims_by_nobody(reading, choice)
    if not reading.is_export:
        _empty_windows(reading, choice)
        _in_two_places(reading)
        _phones_in_names(reading, choice)


def in_a_roster(reading: Reading) -> None:
    records = reading.records
    if records and all(r.get("active") is False or r.get("opted_out") for r in records.values()):
        columns = [f"'{reading.headings[name]}'" for name in _STANDINGS if name in reading.headings]
        reading.warnings.append(
            f"Nobody in this file is active, going by {' and '.join(columns) or 'its name'}. If "
            "some of them may be asked, correct their cells."
        )
    reading.warn(
        [row for row, r in records.items() if phones.is_in(r["volunteer_id"])],
        "the id has a phone number in it, and ids show in lists and exports. Check that it is the "
        "right column.",
    )


def _doubt(reading: Reading, choice: ColumnChoice, name: str, sign: str, others: list[int]) -> None:
    """Asks which column is meant, unless that has been said or asked already."""
    if name in choice.mapped or not others or any(q.subject == name for q in reading.questions):
        reading.warnings.append(sign)
    else:
        reading.questions.append(choice.question(name, sign, others))


def _claims_by_nobody(reading: Reading, choice: ColumnChoice) -> None:
    records, others = reading.records, choice.unused_names()
    if not reading.headings.keys() & {"claimed_by", "claimers"}:
        sign = "No column says who claimed, so these rescues will teach Gleaner nothing of that."
        _doubt(reading, choice, "claimed_by", sign, others)
        return
    claims = [row for row, record in records.items() if record.get("outcome") == "claimed"]
    bare = [row for row in claims if not any(map(records[row].get, ("claimed_by", "claimers")))]
    if reading.is_export:  # its drivers were erased
        return
    if len(bare) > len(claims) / 2:
        sign = f"{len(bare):,} of the {len(claims):,} claimed rescues name no driver."
        _doubt(reading, choice, "claimed_by", sign, others)
    else:
        reading.warn(bare, "this was claimed, but names no driver.")


def _empty_windows(reading: Reading, choice: ColumnChoice) -> None:
    windows = {row: r for row, r in reading.records.items() if r.get("pickup_end")}
    empty = [row for row, r in windows.items() if r["pickup_end"] == r.get("pickup_start")]
    if len(empty) > len(windows) / 2:
        others = [p for p in choice.free() if choice.sample.share(p, clocks.when_or_hours) >= 0.7]
        sign = (
            f"{len(empty):,} of {len(windows):,} pickups end as they start: a window of no length."
        )
        _doubt(reading, choice, "pickup_end", sign, others)
    else:
        reading.warn(empty, "the pickup ends as it starts: a window of no length.")


def _in_two_places(reading: Reading) -> None:
    """Wide windows may overlap, so only a shared start counts. A time of posting says nothing."""
    first: dict[tuple[object, ...], object] = {}
    rows, is_pickup = [], not is_posting(reading.headings.get("published_at", ""))
    for row, record in reading.records.items():
        start = record.get("pickup_start") or (is_pickup and record["published_at"])
        driver = record.get("claimed_by")
        if not (start and driver) or start.astimezone(reading.zone).time() == time.min:
            continue
        donor = record.get("donor_id")
        if first.setdefault((driver, start), donor) != donor and not drivers.is_nobody(driver):
            rows.append(row)
    reading.warn(
        rows,
        "the driver is in two places at once. Check that no pickup is listed twice, under two "
        "names, and that the right column was read as the time.",
    )


def _phones_in_names(reading: Reading, choice: ColumnChoice) -> None:
    """The numbers are cut out when the names are looked up."""
    cells = dict.fromkeys(record.get("claimed_by") or "" for record in reading.records.values())
    if not (found := [cell for cell in cells if phones.is_in(cell)]):
        return
    example, column = printable(found[0], 60), reading.headings["claimed_by"]
    if not (named := next((cell for cell in found if phones.without(cell)), None)):
        sign = f"'{column}' holds phone numbers, such as '{example}', and they will serve as ids."
        _doubt(reading, choice, "claimed_by", sign, choice.unused_names())
    elif "driver_phone" not in choice.mapped and "claimed_by" in choice.found:
        text = (
            f"'{column}' has phone numbers beside names, as in '{printable(named, 60)}'. They are "
            "no part of a name. Should each be kept as that driver's phone?"
        )
        heading = choice.header[choice.found["claimed_by"]].strip()
        answers = {"": "the numbers are not kept", heading: "keep them, for drivers who have none"}
        reading.questions.append(Question("map", "driver_phone", text, answers, ""))
