"""`gleaner import` and `gleaner export`, and the options of every command that reads a file."""

import io
import shutil
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from app.commands.opening import opened, opened_whole
from app.commands.terminal import print_table, progress
from app.errors import GleanerError
from app.files.asking import Answerer, read_asking
from app.files.options import DateOrder, Exported, Kind, Options, Units, zone_named
from app.files.questions import Question
from app.files.reading import Reading
from app.garbage import no_garbage_collection
from app.limits import FIRST_YEAR, LARGEST_FILE, LAST_YEAR
from app.settings import load_settings
from app.storage.audit import COMMAND_LINE
from app.storage.database import Database
from app.storage.migrate import is_set_up

if TYPE_CHECKING:
    from app.files.layouts import Memory

Mapping = Annotated[
    list[str] | None,
    typer.Option("--map", metavar="FIELD=COLUMN", help="Name a column. Repeatable."),
]
Order = Annotated[DateOrder | None, typer.Option(help="Whether the day or the month comes first.")]
Zone = Annotated[str | None, typer.Option(help="Of times with none. Default: GLEANER_TIMEZONE.")]
RainUnits = Annotated[Units | None, typer.Option(help="Of a weather file's precipitation.")]
Encoding = Annotated[str | None, typer.Option(help="Of a text file, such as cp1250.")]
SheetName = Annotated[str | None, typer.Option(help="The one sheet of a workbook to read.")]
Words = Annotated[
    list[str] | None,
    typer.Option("--word", metavar="WORD=MEANING", help="Say what a status means. Repeatable."),
]
Same = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=yes|no", help="Whether rows of one name are one person. Repeatable."
    ),
]
Year = Annotated[
    int | None,
    typer.Option(min=FIRST_YEAR, max=LAST_YEAR, help="Of the earliest date, if dates have none."),
]
Skip = Annotated[bool, typer.Option("--skip-bad-rows", help="Go on without the bad rows.")]


def read_path(
    kind: Kind, path: Path, options: Options, database: Database | None = None, ask: bool = True
) -> tuple[Reading, "Memory | None"]:
    """With the answers that `database` remembers, and those that someone at the terminal gives."""
    from app.files import layouts
    from app.files.reader import read

    def attempt(options: Options) -> Reading:
        with progress(f"Reading {path.name}", file.seek(0, io.SEEK_END)) as advance:
            return read(kind, file, options, advance)

    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():  # a pipe
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            while file.tell() <= LARGEST_FILE and (chunk := pipe.read(2**20)):
                file.write(chunk)
        answerers: list[Answerer] = [_prompt] * (ask and sys.stdin.isatty() and sys.stderr.isatty())
        memory = None
        try:
            if database:
                headings, _ = layouts.outline(kind, file, options)
                with database.read() as connection:
                    memory = layouts.Memory(connection, kind, headings)
                options, answerers = memory.columns(options), [memory.answer, *answerers]
            return read_asking(attempt, options, *answerers), memory
        except GleanerError as error:
            raise GleanerError(f"{path.name}: {error}") from None


def _prompt(reading: Reading, question: Question) -> str | None:
    """Only for a file that would otherwise be refused, so that no script comes to a halt."""
    if not (reading.unanswered and question.is_open and question.answers):
        return None
    values = list(question.answers)
    print(f"\n{question.text}", file=sys.stderr)
    for number, words in enumerate(question.answers.values(), 1):
        print(f"  {number}. {words}", file=sys.stderr)
    default = None if question.proposed is None else str(values.index(question.proposed) + 1)
    while True:
        typed = typer.prompt("Answer", default, err=True).strip()
        if typed.isdecimal() and 1 <= int(typed) <= len(values):
            return values[int(typed) - 1]
        if typed in values:
            return str(typed)


def accept(path: Path, reading: Reading) -> None:
    """Says what was ignored or doubted, and raises at what must be answered or corrected."""
    if reading.ignored:
        print(f"{path.name}: ignored columns: {', '.join(reading.ignored)}")
    taken = [q for q in reading.questions if q.is_open and q not in reading.unanswered]
    for warning in (*reading.warnings, *taken):
        print(f"Warning: {path.name}: {warning}", file=sys.stderr)
    for fault in reading.faults:
        print(fault, file=sys.stderr)
    if reading.unanswered:
        listed = "".join(f"\n- {question}" for question in reading.unanswered)
        raise GleanerError(f"{path.name} leaves something open, so nothing was stored.{listed}")
    if reading.faults and not reading.options.skip_bad_rows:
        raise GleanerError(
            f"{path.name} has {reading.bad_rows:,} bad row{'s' * (reading.bad_rows > 1)}, so "
            "nothing was stored. Correct what is listed above, or give --skip-bad-rows."
        )


@no_garbage_collection()  # it would pass over every row again and again
def import_file(
    kind: Kind,
    file: Annotated[Path, typer.Argument(help="CSV, TSV, xlsx, xls or ods.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how it reads; store nothing.")
    ] = False,
    mapping: Mapping = None,
    date_order: Order = None,
    timezone: Zone = None,
    units: RainUnits = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    skip_bad_rows: Skip = False,
    activate_recent: Annotated[
        bool,
        typer.Option("--activate-recent", help="Put the log's recent drivers on the roster."),
    ] = False,
    words: Words = None,
    year: Year = None,
    same: Same = None,
) -> None:
    """Import a file: all of it or nothing. The same file twice changes nothing."""
    from app.bulk.files import commit
    from app.files.storing import recent_drivers, relating

    if activate_recent and kind != "rescues":
        raise GleanerError("--activate-recent goes with a file of rescues. Leave it out.")
    settings = load_settings()
    zone = zone_named(timezone, settings.timezone)
    options = Options(zone, mapping or [], date_order, units, encoding, sheet, skip_bad_rows)
    options = replace(options, words=words or [], year=year, same=same or [])
    file.stat()  # a missing file sets up no database
    if dry_run and not is_set_up(database := Database(settings.database_url)):
        reading, memory = read_path(kind, file, options, ask=False)
        relating.relate(kind, reading, None)
    else:
        database = (opened() if dry_run else opened_whole())[1]
        reading, memory = read_path(kind, file, options, database, ask=not dry_run)
        with database.read() as connection:
            relating.relate(kind, reading, connection)
    print(f"{file.name}: {reading.format}.")
    if memory and memory.used:
        print(f"As for the last file with these headings: {' '.join(dict.fromkeys(memory.used))}")
    if dry_run:
        print_table(("Column", "Read as", "First value"), reading.understood())
    accept(file, reading)
    count = f"{len(reading.records):,} {'days of weather' if kind == 'weather' else kind}"
    skipped = f" Skipped as bad: {reading.bad_rows:,}." * bool(reading.faults)
    if dry_run:
        print(f"{count} can be imported.{skipped} This was a dry run: nothing was stored.")
        return
    with progress("Storing", len(reading.records)) as advance:
        stored = commit(database, COMMAND_LINE, kind, reading, advance)
    print(f"{count}: {stored}.{skipped}")
    if memory:
        memory.keep(database, reading)
    lately = f"Drivers from the log's last {recent_drivers.RECENT_DAYS} days"
    if activate_recent:
        print(
            f"{lately} who were made active: {recent_drivers.activate(database, COMMAND_LINE):,}."
        )
    elif kind == "rescues":
        with database.read() as connection:
            if waiting := len(recent_drivers.recent(connection)):
                print(
                    f"{lately} who are not on the roster: {waiting:,}. To let Gleaner pick them, "
                    "run this again with --activate-recent."
                )
    if kind == "rescues":
        print("Pickups that recur can become routes: confirm them at /dashboard/routes/suggested.")


def export(kind: Exported) -> None:
    """Write CSV to standard output. All but the last two kinds can be imported again."""
    from app.files.export import export as write

    # It goes through a temporary file, so that a slow reader holds no transaction open.
    with io.TextIOWrapper(tempfile.TemporaryFile(), "utf-8", newline="") as out:
        with opened_whole(create=False)[1].read() as connection:
            write(connection, kind, out)
        out.seek(0)
        shutil.copyfileobj(out.buffer, sys.stdout.buffer)
