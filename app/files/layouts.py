"""Remembers how a file was read, for the next one with the same headings.

Headings and answers can hold people's names, so only hashes of them are kept, and columns go by
position.
"""

import hmac
import json
from dataclasses import replace
from typing import IO, Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from app.files.matching.columns import Layout, folded
from app.files.opening.sheets import open_sheet
from app.files.options import Kind, Options, zone_named
from app.files.questions import Option, Question, flag, given, key
from app.files.reading import Reading
from app.storage.database import Database
from app.storage.tables import layouts, ledger

_NO_CHOICES: dict[str, Any] = {"columns": {}, "date_order": None, "units": None, "zone": None}


def outline(kind: Kind, file: IO[bytes], options: Options) -> tuple[list[str], list[str]]:
    """The headings and the visible sheets, even of a file whose columns are not understood.

    The choice of columns plays no part, so the headings are the same before and after it.
    """
    sheet = open_sheet(file, replace(options, mapping=[]), Layout(kind, []).rate, kind)
    return [" ".join(cell.split()) for cell in sheet.header[1] if cell.strip()], sheet.sheets


class Memory:
    """What was said of earlier files of one kind, with these headings."""

    def __init__(self, connection: Connection, kind: Kind, headings: list[str]) -> None:
        self._kind, self._headings = kind, sorted(headings, key=folded)  # a column may move
        self._salt = connection.execute(select(ledger.c.salt)).scalar_one().encode()
        self._digest = self._hashed(kind, *map(folded, self._headings))
        stored = select(layouts.c.choices).where(layouts.c.digest == self._digest)
        self._choices: dict[str, Any] = {**_NO_CHOICES, "answers": {}}
        self._choices |= connection.scalar(stored) or {}
        self.used: list[str] = []  # as options

    def _hashed(self, *words: str) -> str:
        return hmac.digest(self._salt, json.dumps(words).encode(), "sha256").hex()

    def _columns(self) -> dict[str, str]:
        places = self._choices["columns"].items()
        return {field: "" if place is None else self._headings[place] for field, place in places}

    def menus(self, options: Options) -> Options:
        """For the page, which shows every choice before anything is stored."""
        if _NO_CHOICES.items() <= self._choices.items():
            return options
        return replace(
            options,
            mapping=[f"{field}={column}" for field, column in self._columns().items()],
            date_order=self._choices["date_order"],
            units=self._choices["units"],
            zone=zone_named(self._choices["zone"], options.zone),
        )

    def columns(self, options: Options) -> Options:
        """For the terminal. A column that was once ignored is not ignored again unasked."""
        mapped = Layout(self._kind, options.mapping).mapped
        taken = set(map(folded, mapped.values()))
        pairs = [
            f"{field}={column}"
            for field, column in self._columns().items()
            if column and field not in mapped and folded(column) not in taken
        ]
        self.used += [flag("map", pair) for pair in pairs]
        return replace(options, mapping=[*pairs, *options.mapping])

    def answer(self, reading: Reading, question: Question) -> str | None:
        if key(question.subject) in given(reading.options, question.option):
            return None
        about = question.option, key(question.subject), question.occasion
        if (kept := self._choices["answers"].get(self._hashed(*about))) is None:
            return None
        value = next((v for v in question.answers if self._hashed(*about, key(v)) == kept), None)
        if value is not None and (question.is_open or value != question.proposed):
            self.used.append(question.flag(value))
        return value

    def keep(self, database: Database, reading: Reading, usual: ZoneInfo | None = None) -> None:
        """`usual` is the charity's time zone. With none, the zone that was kept stays."""
        options = reading.options
        mapped = Layout(self._kind, options.mapping).mapped
        said: dict[tuple[Option, str, str], str | None] = {
            **{("map", field, ""): column for field, column in mapped.items()},
            ("date-order", "", ""): options.date_order,
            ("units", "", ""): options.units,
            **{(q.option, key(q.subject), q.occasion): q.answer for q in reading.questions},
        }
        answers = {
            self._hashed(*about): self._hashed(*about, key(value))
            for about, value in said.items()
            if value is not None
        }
        places = {folded(heading): place for place, heading in enumerate(self._headings)}
        choices = self._choices | {"answers": self._choices["answers"] | answers}
        columns = {field: places.get(folded(column)) for field, column in mapped.items()}
        if usual:
            choices["zone"] = None if options.zone == usual else options.zone.key
            choices |= {
                "columns": columns,
                "date_order": options.date_order,
                "units": options.units,
            }
        else:
            choices["columns"] = self._choices["columns"] | columns
        if choices != self._choices:
            with database.write() as write:
                write.connection.execute(layouts.delete().where(layouts.c.digest == self._digest))
                row = {"digest": self._digest, "choices": choices}
                write.connection.execute(layouts.insert().values(row))
