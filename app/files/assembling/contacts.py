"""Checks email addresses and phone numbers. A bad one is left out, and its row is still read."""

import re
from functools import lru_cache, partial

from app import contacts
from app.files.reading import Reading

Unread = dict[str, list[tuple[int, str]]]  # by field, each row and what is wrong with its cell
_NAMED = {"sms": r"\b(sms|text\w*)\b", "email": r"\be-? ?mail"}


def settle(reading: Reading, unread: Unread) -> None:
    for name in reading.headings.keys() & {"email", "phone", "driver_phone"}:
        country = reading.country
        check = contacts.email if name == "email" else partial(contacts.phone, country=country)
        check = lru_cache(2**12)(check)
        for row, record in reading.records.items():
            try:
                if record.get(name):
                    record[name] = check(record[name])
            except ValueError as error:
                del record[name]
                unread[name].append((row, str(error)))
    _consent_to_a_channel(reading)
    for name, faults in sorted(unread.items()):
        column, remedy = reading.headings[name], faults[0][1].rstrip(".")
        reading.warn([row for row, _ in faults], f"'{column}' was left out: {remedy}.")
    _without_an_address(reading)


def _consent_to_a_channel(reading: Reading) -> None:
    """A yes under "May we text you?" says how they agreed to be asked."""
    heading = reading.headings.get("consent", "").replace("_", " ")
    named = [name for name, words in _NAMED.items() if re.search(words, heading, re.IGNORECASE)]
    if len(named) == 1 and "contact_by" not in reading.headings:
        for record in reading.records.values():
            if record["consent"] is False:
                record["refuses"] = named[0]
            elif record["consent"] and record.get("email" if named[0] == "email" else "phone"):
                record["contact_by"] = named[0]


def _without_an_address(reading: Reading) -> None:
    lacking = [
        row
        for row, record in reading.records.items()
        if (channel := record.get("contact_by"))
        and not record.get("email" if channel == "email" else "phone")
    ]
    reading.warn(lacking, "contact_by counts only if that address is on record too.")
