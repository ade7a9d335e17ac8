"""The one reader, for imports, uploads and backtests: file → rows → values → checked records."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache, partial
from itertools import chain, islice
from typing import IO, cast

from app.fields import not_years_ahead, plausible_time, printable
from app.files.assembling import (
    addresses,
    checks,
    contacts,
    drivers,
    made_ids,
    moved,
    outcomes,
    schedule,
    spellings,
    weather,
)
from app.files.matching.choosing import EXTRAS, ColumnChoice
from app.files.matching.columns import COLUMNS, Layout, implied_header
from app.files.matching.contents import SAMPLED_ROWS, Sample
from app.files.opening.margins import table_rows
from app.files.opening.sheets import open_sheet
from app.files.options import PLACE_ROLES, DateOrder, Kind, Options
from app.files.parsing import clocks, dates, statuses
from app.files.reading import Reading, Record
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
    """`advance` is told of the bytes read."""
    layout = Layout(kind, options.mapping)
    sheet = open_sheet(file, options, layout.rate, kind)
    header, rows = sheet.header[1], sheet.rows
    if kind == "weather" and (implied := implied_header(header)):
        header, rows = implied, chain([sheet.header], rows)
    top = list(islice(rows, SAMPLED_ROWS))
    sample, rows = Sample([cells for _, cells in top]), chain(top, rows)
    choice = layout.choose(header, sample)
    places = choice.found
    used = {*places.values()}.union(*choice.more.values())
    reading = Reading(
        sheet.format,
        {name: printable(header[place].strip()) for name, place in places.items()},
        [printable(c.strip()) for i, c in enumerate(header) if c.strip() and i not in used],
        warnings=[*filter(None, [sheet.warning]), *choice.warnings],
        zone=options.zone,
        country=options.country or load_settings().country,
    )
    if kind == "weather":
        rows = weather.daily_rain(rows, places)
    reading.examples = {name: "".join(sample.filled(place)[:1]) for name, place in places.items()}
    unread: contacts.Unread = defaultdict(list)
    parse_row = _row_parser(choice, reading, unread)
    position = 0
    for number, cells in table_rows(kind, rows, header, reading):
        parse_row(number, cells)
        if number % 1000 == 0:
            advance(max(0, file.tell() - position))
            position = max(position, file.tell())
    sheet.report(reading)
    if kind in PLACE_ROLES:
        addresses.standardise(reading)
    else:
        addresses.locate(reading)
    contacts.settle(reading, unread)
    timed = [name for name in places if COLUMNS[kind][name][0] in _TIMED]
    _order_dates(reading, timed, options)
    if kind == "weather":
        weather.finish(reading, options)
    elif kind == "rescues":
        _assemble(reading, options)
        _localise(reading, [name for name in _NOT_YEARS_AHEAD if name != "called_at"], options)
        outcomes.settle(reading, options.zone)
        moved.settle(reading, options.unit or load_settings().unit)
    else:
        _localise(reading, timed, options)
    checks.check(kind, reading)
    if kind == "rescues":
        schedule.warn_of_stray_years(reading)
    if not reading.records and not reading.faults:
        reading.warnings.append("The file has no rows to import.")
    reading.faults.sort(key=lambda fault: fault.row)
    return reading


def _row_parser(
    choice: ColumnChoice, reading: Reading, unread: contacts.Unread
) -> Callable[[int, list[str]], None]:
    def parser(name: str, place: int) -> Callable[[str], object]:
        parse = choice.parsers[name]
        if name == "outcome" and choice.names[place] != name:
            parse = statuses.loose_outcome
        if parse in (clocks.when, clocks.when_or_hours):
            offsets = clocks.has_offsets(choice.sample.filled(place))
            parse = partial(cast(Callable[..., object], parse), offsets=offsets)
        return lru_cache(2**14)(parse)  # most columns repeat their values

    first = [(name, place, parser(name, place)) for name, place in choice.found.items()]
    more = [(name, p, parser(name, p)) for name, places in choice.more.items() for p in places]

    def parse_row(number: int, cells: list[str]) -> None:
        record: Record = {}
        reading.records[number] = record
        for name, place, parse in first:
            try:
                value: object = parse(cells[place])
                if isinstance(value, clocks.Timed):
                    record[f"{name} hours"], value = value.span, value.day
                record[name] = value
            except ValueError as error:
                if name in EXTRAS and choice.kind != "routes":
                    unread[name].append((number, str(error)))
                else:
                    reading.refuse(number, name, cells[place], str(error))
        for name, place, parse in more:
            try:
                record.setdefault(f"more {name}", []).append(parse(cells[place]))
            except ValueError as error:
                reading.refuse(number, printable(choice.header[place]), cells[place], str(error))

    return parse_row


def _assemble(reading: Reading, options: Options) -> None:
    """Joins what a log spreads over several columns."""
    schedule.settle(reading)
    drivers.gather(reading)
    if "rescue_id" not in reading.headings:
        made_ids.add(reading)
    schedule.keep_coming_pickups(reading, options.zone)  # after the ids, which must not age
    spellings.unify_places(reading)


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
    for name in names:
        timed = []
        for row, record in list(reading.records.items()):
            if (moment := record.get(name)) is None:
                continue
            try:
                record[name] = plausible_time(moment)
                if name in _NOT_YEARS_AHEAD:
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
