"""One upload: how the file reads with the choices so far. The file itself is never kept."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import IO

from app.bulk import files, staging
from app.dashboard.uploads.wording import MAIN_FIELDS, label, title
from app.errors import GleanerError
from app.fields import printable
from app.files.asking import read_asking
from app.files.layouts import Memory, outline
from app.files.matching.columns import COLUMNS
from app.files.options import Kind, Options
from app.files.questions import Question
from app.files.reader import read
from app.files.reading import Reading
from app.files.storing import relating
from app.files.storing.store import Stored
from app.settings import Settings
from app.storage.database import Database

_ALWAYS_SHOWN = (
    "published_at",
    "pickup_start",
    "pickup_end",
    "claimed_by",
    "dropped_by",
    "outcome",
    "active",
    "weekly_hours",
)
_FIRST_ROWS = 5
_FIRST_FAULTS = 5_000


@dataclass(frozen=True)
class Menu:
    field: str
    label: str
    found: str | None  # the column that was read
    chosen: str | None  # None: left to Gleaner; empty: no column
    main: bool


@dataclass(frozen=True)
class Instructions:
    actor: str
    preview: bool
    recall: bool  # use the choices last made for these headings
    remember: bool


@dataclass
class Upload:
    """It fills as reading goes on, so that the page can ask about whatever stopped it."""

    kind: Kind
    options: Options
    headings: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    recalled: bool = False
    reading: Reading | None = None
    good_rows: int = 0
    bad_rows: int = 0
    stored: Stored | None = None
    refusal: GleanerError | None = None

    def process(
        self, settings: Settings, database: Database, file: IO[bytes], instructions: Instructions
    ) -> None:
        """Reads the file and, unless previewing, stores it. It keeps only what the page shows."""
        try:
            if (
                not instructions.preview
            ):  # this file may refer to rows of one that is still being stored
                staging.finish(database)
            reading, memory = self._read(database, file, instructions.recall)
            if reading.unanswered:
                menus = ", ".join(f"the “{title(each)}” menu" for each in reading.unanswered[:5])
                raise GleanerError(f"Gleaner needs your answer in {menus}.")
            if reading.faults and not self.options.skip_bad_rows:
                raise GleanerError("Correct the bad rows below, or tick “Skip bad rows”.")
            if not instructions.preview:
                self.stored = files.commit(database, instructions.actor, self.kind, reading)
                if instructions.remember:  # she has seen the proposals, and let them stand
                    for question in (each for each in reading.questions if each.is_open):
                        question.answer = question.proposed
                    memory.keep(database, reading, settings.timezone)
        except GleanerError as error:
            self.refusal = error
        if self.reading:
            self.good_rows, self.bad_rows = len(self.reading.records), self.reading.bad_rows
            self.reading.records = dict(islice(self.reading.records.items(), _FIRST_ROWS))
            self.reading.spoilt.clear()
            del self.reading.faults[_FIRST_FAULTS + 1 :]  # one more shows that there were more

    def _read(self, database: Database, file: IO[bytes], recall: bool) -> tuple[Reading, Memory]:
        with suppress(GleanerError):  # the reader says what is wrong
            self.headings, self.sheets = outline(self.kind, file, self.options)
        with database.read() as connection:
            memory = Memory(connection, self.kind, self.headings)
        given = self.options
        self.options = memory.menus(given) if recall else given
        answerers = [memory.answer] * recall
        self.reading = read_asking(partial(read, self.kind, file), self.options, *answerers)
        self.options = self.reading.options
        self.recalled = bool(memory.used) or self.options != given
        with database.read() as connection:
            relating.relate(self.kind, self.reading, connection)
        return self.reading, memory

    def questions(self) -> dict[str, Question]:
        """By the name of the menu. One that was answered stays, so that it can be changed."""
        asked = self.reading.questions if self.reading else []
        return {title(each): each for each in asked if each.is_open or each.answer is not None}

    def menus(self) -> list[Menu]:
        chosen = dict(pair.partition("=")[::2] for pair in self.options.mapping)
        asked = {each.subject for each in self.questions().values() if each.option == "map"}
        found = self.reading.headings if self.reading else {}
        main = {*MAIN_FIELDS[self.kind], *found, *chosen}
        return [
            Menu(name, label(name), found.get(name), chosen.get(name), name in main)
            for name in COLUMNS[self.kind]
            if name not in asked
        ]

    def first_rows(self) -> tuple[list[str], dict[int, list[str]]]:
        """The labels of the fields that were read, and their values by row."""
        if self.reading is None:
            return [], {}
        rows = self.reading.records
        read_from_file = {*self.reading.headings, *_ALWAYS_SHOWN}
        fields = [
            name
            for name in COLUMNS[self.kind]
            if name in read_from_file and any(name in record for record in rows.values())
        ]
        return [*map(label, fields)], {
            row: [self._shown(record.get(name)) for name in fields] for row, record in rows.items()
        }

    def _item(self, item: object) -> str:
        return " to ".join(map(self._shown, item)) if isinstance(item, tuple) else str(item)

    def _shown(self, value: object) -> str:
        if isinstance(value, datetime):  # the month in words shows how a date was taken
            local = value.astimezone(self.options.zone) if value.tzinfo else value
            clock = f", {local:%H:%M}" if local.time() != time.min else ""
            return f"{local:%a} {local.day} {local:%b %Y}{clock}"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, list | tuple):
            value = "; ".join(map(self._item, value))
        return "–" if value in (None, "") else printable(str(value), 40)
