"""The one reader, for imports, uploads and backtests: file → rows → values → checked records."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice
from typing import IO

from app import clock
from app.fields import not_years_ahead, plausible_time, printable
from app.files.assembling import (
    addresses,
    checks,
    consent,
    contacts,
    drivers,
    made_ids,
    misreadings,
    moved,
    outcomes,
    schedule,
    spellings,
    weather,
    words,
)
from app.files.assembling.rows import RowParser
from app.files.matching.choosing import ColumnChoice
from app.files.matching.columns import COLUMNS, Layout, implied_header
from app.files.matching.contents import SAMPLED_ROWS, Sample
from app.files.opening.margins import table_rows
from app.files.opening.sheets import Row, Sheet, open_sheet
from app.files.options import PLACE_ROLES, DateOrder, Kind, Options
from app.files.parsing import clocks, dates, years
from app.files.questions import Unanswered
from app.files.reading import Reading
from app.settings import load_settings
from ml.progress import Advance, unwatched

_TIMED = (dates.parse, clocks.when, clocks.when_or_hours)
_NOT_YEARS_AHEAD = (
    "published_at",
    "pickup_start",
    "pickup_end",
    "claimed_at",
    "called_at",
    "collected_at",
)


def read(kind: Kind, file: IO[bytes], options: Options, advance: Advance = unwatched) -> Reading:
    """`advance` is told of the bytes read. Nothing may be stored while a question is unanswered."""
    words.check(kind, options.words)
    layout = Layout(kind, options.mapping)
    sheet = open_sheet(file, options, layout.rate, kind)
    reading = Reading(kind, options, sheet.format, warnings=[*filter(None, [sheet.warning])])
    reading.country, reading.sheets = options.country or load_settings().country, sheet.sheets
    try:
        choice, rows = _columns(reading, layout, sheet)
        parse_row, position = RowParser(choice, reading), 0
        for number, cells in table_rows(kind, rows, choice.header, reading):
            parse_row(number, cells)
            if number % 1000 == 0:
                advance(max(0, file.tell() - position))
                position = max(position, file.tell())
        sheet.report(reading)
        words.settle_statuses(kind, reading)
        if sheet.caution:
            words.settle_sheet(reading, sheet.caution)
        _assemble(reading, choice, parse_row.unread)
    except Unanswered as halt:
        reading.questions += halt.questions
        reading.records, reading.spoilt, reading.faults = {}, {}, []
        return reading
    words.warn_of_unused(reading)
    if not reading.records and not reading.faults:
        reading.warnings.append("The file has no rows to import.")
    reading.faults.sort(key=lambda fault: fault.row)
    return reading


def _columns(reading: Reading, layout: Layout, sheet: Sheet) -> tuple[ColumnChoice, Iterator[Row]]:
    """Which column is which, and the rows, with years supplied and other weather left out."""
    kind, header, rows = reading.kind, sheet.header[1], sheet.rows
    if kind == "weather" and (implied := implied_header(header)):
        header, rows = implied, chain([sheet.header], rows)
    top = list(islice(rows, SAMPLED_ROWS))
    written, rows = [cells for _, cells in top], chain(top, rows)
    has_year = reading.options.year is not None
    yearless = years.columns(written, has_year) if kind in ("rescues", "calls") else []
    choice = layout.choose(header, Sample([years.in_any_year(row, yearless) for row in written]))
    places, sample = choice.found, Sample(written)
    reading.headings = {name: printable(header[place].strip()) for name, place in places.items()}
    reading.ignored = [printable(header[p].strip()) for p in choice.free() if header[p].strip()]
    reading.examples = {name: "".join(sample.filled(place)[:1]) for name, place in places.items()}
    reading.warnings += choice.warnings
    reading.questions += choice.questions
    if reading.is_halted:
        raise Unanswered
    if dated := [places[name] for name in _timed(reading) if places[name] in yearless]:
        whole = list(rows)
        if "year" in choice.names:
            years.from_column(whole, dated, choice.names.index("year"))
        years.supply(whole, dated, reading)
        rows = iter(whole)
    return choice, weather.daily_rain(rows, places) if kind == "weather" else rows


def _timed(reading: Reading) -> list[str]:
    columns = COLUMNS[reading.kind]
    return [name for name in columns if name in reading.headings and columns[name][0] in _TIMED]


def _assemble(reading: Reading, choice: ColumnChoice, unread: contacts.Unread) -> None:
    """Joins what a file spreads over several columns or rows, and checks the result."""
    kind, options, timed = reading.kind, reading.options, _timed(reading)
    if kind in PLACE_ROLES:
        addresses.standardise(reading)
    else:
        addresses.locate(reading)
    contacts.settle(reading, unread)
    _order_dates(reading, timed, options)
    if kind == "weather":
        weather.finish(reading, options)
    elif kind == "rescues":
        words.settle_drivers(reading)
        schedule.settle(reading)
        drivers.gather(reading)
        if "rescue_id" not in reading.headings:
            made_ids.add(reading)
        schedule.keep_coming_pickups(reading, options.zone)  # after the ids, which must not age
        spellings.unify_places(reading)
        _localise(reading, [name for name in _NOT_YEARS_AHEAD if name != "called_at"], options)
        outcomes.settle(reading, options.zone)
        moved.settle(reading, options.unit or load_settings().unit)
    else:
        _localise(reading, timed, options)
    checks.check(kind, reading)
    if kind == "rescues":
        schedule.warn_of_stray_years(reading)
        misreadings.in_a_log(reading, choice)
    elif kind == "volunteers":
        consent.keep_stops(reading, choice.columns_of_wishes())
        misreadings.in_a_roster(reading)


def _order_dates(reading: Reading, names: list[str], options: Options) -> None:
    waiting = [
        (row, record, name)
        for row, record in reading.records.items()
        for name in names
        if isinstance(record[name], dates.Unordered)
    ]
    headings = [reading.headings[name] for name in names]
    no_dates = [fault.row for fault in reading.faults if fault.column in headings]
    dated = [(row, record[name]) for row, record, name in waiting]
    order = dates.date_order(dated, options.date_order or _order_named(headings), no_dates)
    other = "mdy" if order == "dmy" else "dmy"
    witness = next((row for row, d in dated if getattr(d, order) and not getattr(d, other)), None)
    for row, record, name in waiting:
        found = record[name]
        record[name] = getattr(found, order)
        if record[name] is None:
            written = found.cell or f"{found.dmy or found.mdy:%d %B %Y}"
            reading.refuse(row, name, written, dates.why_not(row, found, order, witness))


def _order_named(headings: list[str]) -> DateOrder | None:
    """Sign-up sites put it in the heading: Start Date (mm/dd/yyyy)."""
    named = {
        found[1] for text in headings if (found := re.search(r"(mm.dd|dd.mm).yy", text.lower()))
    }
    return None if len(named) != 1 else "mdy" if named.pop().startswith("m") else "dmy"


def _localise(reading: Reading, names: list[str], options: Options) -> None:
    zoneless = unclear = 0
    this_year = clock.now().year
    for name in names:
        timed = []
        for row, record in [each for each in reading.records.items() if each[1].get(name)]:
            moment = record[name]
            try:
                if plausible_time(moment).year > this_year and name in _NOT_YEARS_AHEAD:
                    not_years_ahead(moment.replace(tzinfo=moment.tzinfo or options.zone))
                timed.append(record)
            except ValueError as error:
                reading.refuse(row, name, moment, str(error))
        moments = [record[name] for record in timed]
        zoneless += sum(m.tzinfo is None and m.time() != datetime.min.time() for m in moments)
        settled, count = dates.localise(moments, options.zone, in_order=name == "published_at")
        unclear += count
        for record, moment, given in zip(timed, settled, moments, strict=True):
            if (
                name == "claimed_at"
                and not given.tzinfo
                and moment < (record["published_at"] or moment)
            ):
                second = given.replace(tzinfo=options.zone, fold=1).astimezone(moment.tzinfo)
                moment = max(
                    moment, second
                )  # a claim follows its rescue, across a clock change too
            record[name] = moment
    if zoneless and options.zone.key == "UTC":
        reading.warnings.append(
            "Times with no zone were read as UTC. If they are local, set GLEANER_TIMEZONE."
        )
    if unclear:
        reading.warnings.append(
            f"{unclear:,} times fall in a clock change, and could be an hour out. A repeated hour "
            "is taken as the first, unless the order of the rows shows otherwise."
        )
