"""Reads a row's cells into a record, each by its field's parser."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import chain
from typing import cast

from app.errors import TooLarge
from app.fields import printable
from app.files.assembling import contacts, words
from app.files.matching import headings
from app.files.matching.choosing import EXTRAS, ColumnChoice
from app.files.parsing import availability, cells, clocks, weights
from app.files.questions import given, key
from app.files.reading import Reading, Record
from app.limits import MOST_VOLUNTEERS

UNNAMED_DONOR = "Unnamed donor"
_NAMING = ("volunteer_id", "name", "first_name", "last_name")


def _trait(cell: str) -> str:
    """A phone goes by its last digits, which no country's code changes."""
    plain = "" if cells.is_blank(cell) else re.sub(r"[^\w@]", "", key(cell).removesuffix(".0"))
    return plain[-9:] if plain.isdecimal() else plain


class RowParser:
    def __init__(self, choice: ColumnChoice, reading: Reading) -> None:
        self.unread: contacts.Unread = defaultdict(list)
        self._choice, self._reading = choice, reading
        self._words = given(reading.options, "word")
        self._first = [(name, p, self._parser(name, p)) for name, p in choice.found.items()]
        self._more = [
            (name, p, self._parser(name, p)) for name, places in choice.more.items() for p in places
        ]
        self._people = set[int]()
        header, found = choice.header, choice.found
        self._traits = [p for p, text in enumerate(header) if headings.is_personal(text)]
        consents = [found["consent"], *choice.more["consent"]] if "consent" in found else []
        self._addresses = {p: headings.address_beside(header, p, consents) for p in consents}

    def _parser(self, name: str, place: int) -> Callable[[str], object]:
        parse, heading = self._choice.parsers[name], self._choice.header[place]
        if name in words.FIELDS.get(self._choice.kind, ()):
            parse = self._word
        elif parse in (clocks.when, clocks.when_or_hours, clocks.span):
            is_moment = headings.is_posting(heading)  # which has no end
            column = self._choice.sample.filled(place)
            offsets = clocks.has_offsets(column, self._reading.zone, is_moment)
            parse = partial(cast(Callable[..., object], parse), offsets=offsets)
        elif name == "availability" and (part := headings.time_of_week(heading)):
            parse = partial(availability.within, part)
        elif parse in (weights.kilograms, weights.pounds, weights.as_written):
            column = self._choice.sample.filled(place)
            commas = any(re.search(r"\d,\d\d?\b", cell) for cell in column)
            commas |= "semicolons" in self._reading.format and "." not in "".join(column)
            parse = partial(cast(Callable[..., object], parse), decimal_commas=commas)
        return lru_cache(2**14)(parse)  # most columns repeat their values

    def _word(self, cell: str) -> str | None:
        """It is given a meaning once the words have been counted."""
        is_blank = cells.is_blank(cell) and key(cell) not in self._words
        return None if is_blank else " ".join(cell[:200].split())

    def __call__(self, number: int, row: list[str]) -> None:
        reading, choice = self._reading, self._choice
        record: Record = {"donor_id": UNNAMED_DONOR} if choice.lacks_a_donor else {}
        reading.records[number] = record
        for name, place, parse in self._first:
            try:
                value: object = parse(row[place])
                if isinstance(value, clocks.Timed):
                    record[f"{name} hours"], value = value.span, value.day
                record[name] = value
            except ValueError as error:
                if name in EXTRAS and choice.kind != "routes":
                    self.unread[name].append((number, str(error)))
                else:
                    reading.refuse(number, name, row[place], str(error))
                    record[name] = None
        for name, place, parse in self._more:
            try:
                record.setdefault(f"more {name}", []).append(parse(row[place]))
            except ValueError as error:
                if name in EXTRAS:
                    self.unread[name].append((number, str(error)))
                else:
                    heading = printable(choice.header[place].strip())
                    reading.refuse(number, heading, row[place], str(error))
        if choice.kind == "volunteers":
            self._person(record, row)

    def _person(self, record: Record, row: list[str]) -> None:
        more = record.pop("more availability", ())
        if "availability" in record:
            record["weekly_hours"] = tuple(chain(record.pop("availability"), *more))
        if "volunteer_id" not in record:
            record["traits"] = tuple(_trait(row[place]) for place in self._traits)
        if self._addresses:
            record["needless blanks"] = sum(
                address is not None and cells.is_blank(row[address]) and cells.is_blank(row[place])
                for place, address in self._addresses.items()
            )
        self._people.add(hash(tuple(map(record.get, _NAMING))))
        if len(self._people) > MOST_VOLUNTEERS:
            raise TooLarge(
                f"The file lists over {MOST_VOLUNTEERS:,} volunteers, the most that one database "
                "holds. Leave out former ones, or run a Gleaner for each city."
            )
