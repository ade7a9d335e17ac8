"""One upload: how the file reads with the choices so far. The file itself is never kept."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import islice
from typing import IO

from app.dashboard.uploads.wording import MAIN_FIELDS, label
from app.errors import GleanerError
from app.fields import printable
from app.files import layouts
from app.files.matching.columns import COLUMNS
from app.files.options import Kind, Options
from app.files.reader import read
from app.files.reading import Reading
from app.files.storing import importing, staging
from app.files.storing.store import Stored
from app.settings import Settings
from app.storage.database import Database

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
    skip_bad_rows: bool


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
            reading = self._read(database, file, instructions.recall)
            if reading.faults and not instructions.skip_bad_rows:
                raise GleanerError("Correct the bad rows below, or tick “Skip bad rows”.")
            if not instructions.preview:
                self.stored = importing.commit(database, instructions.actor, self.kind, reading)
                if instructions.remember:
                    usual = settings.timezone
                    layouts.remember(database, self.kind, self.headings, self.options, usual)
        except GleanerError as error:
            self.refusal = error
        if self.reading:
            self.good_rows, self.bad_rows = len(self.reading.records), self.reading.bad_rows
            self.reading.records = dict(islice(self.reading.records.items(), _FIRST_ROWS))
            del self.reading.faults[_FIRST_FAULTS + 1 :]  # one more shows that there were more

    def _read(self, database: Database, file: IO[bytes], recall: bool) -> Reading:
        with suppress(GleanerError):  # the reader says what is wrong
            self.headings, self.sheets = layouts.outline(self.kind, file, self.options)
        if recall:
            with database.read() as connection:
                earlier = layouts.recalled(connection, self.kind, self.headings, self.options)
            self.options, self.recalled = earlier, earlier != self.options
        self.reading = read(self.kind, file, self.options)
        with database.read() as connection:
            importing.relate(self.kind, self.reading, connection)
        return self.reading

    def menus(self) -> list[Menu]:
        chosen = dict(pair.partition("=")[::2] for pair in self.options.mapping)
        found = self.reading.headings if self.reading else {}
        main = {*MAIN_FIELDS[self.kind], *found, *chosen}
        return [
            Menu(name, label(name), found.get(name), chosen.get(name), name in main)
            for name in COLUMNS[self.kind]
        ]

    def first_rows(self) -> tuple[list[str], dict[int, list[str]]]:
        """The labels of the fields that were read, and their values by row."""
        if self.reading is None:
            return [], {}
        rows = self.reading.records
        read_from_file = {*self.reading.headings, "published_at", "claimed_by", "outcome"}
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
