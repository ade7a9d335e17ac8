"""The one reader, for imports, uploads and backtests: file → rows → values → checked records."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import lru_cache
from itertools import chain
from typing import IO

from app.fields import not_years_ahead, plausible_time, printable
from app.files import checks, dates, weather
from app.files.columns import COLUMNS, Layout, folded, implied_header
from app.files.options import Kind, Options
from app.files.reading import Reading, Record
from app.files.sheets import Row, open_sheet

_NOTE = re.compile(
    r"#(\s|$)|```|(grand )?totals?\b|(exported|generated|printed|source|notes?|page)[ :]"
    r"|\(?\d+ (rows?|records?|volunteers|rescues)\b|end of ",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)
_NOT_YEARS_AHEAD = ("published_at", "pickup_start", "pickup_end", "claimed_at", "called_at")
_FIGURE = re.compile(r"[-\d., ]+")


def read(
    kind: Kind, file: IO[bytes], options: Options, advance: Callable[[int], object] = int
) -> Reading:
    """`advance` is told of the bytes read."""
    layout = Layout(kind, options.mapping)
    sheet = open_sheet(file, options, layout.rate)
    header, rows = sheet.header[1], sheet.rows
    if kind == "weather" and (implied := implied_header(header)):
        header, rows = implied, chain([sheet.header], rows)
    places = layout.match(header)
    reading = Reading(
        sheet.format,
        {name: printable(header[place].strip()) for name, place in places.items()},
        [
            printable(c.strip())
            for i, c in enumerate(header)
            if c.strip() and i not in places.values()
        ],
        warnings=[*filter(None, [sheet.warning]), *layout.rivals(header, places)],
    )
    if kind == "weather":
        rows = weather.daily_rain(rows, places)
    # Most columns repeat their values, so caching saves both time and memory.
    parsers = [
        (name, place, lru_cache(2**14)(COLUMNS[kind][name][0])) for name, place in places.items()
    ]
    position = 0
    for number, cells in _data(rows, header, reading):
        record: Record = {}
        reading.records[number] = record
        for name, place, parse in parsers:
            try:
                record[name] = parse(cells[place])
            except ValueError as error:
                reading.refuse(number, name, cells[place], str(error))
        if number % 1000 == 0:
            advance(max(0, file.tell() - position))
            position = max(position, file.tell())
    timed = [name for name in places if COLUMNS[kind][name][0] is dates.parse]
    _order_dates(reading, timed, options)
    if kind == "weather":
        weather.finish(reading, options)
    else:
        _localise(reading, timed, options)
    checks.check(kind, reading)
    if not reading.records and not reading.faults:
        reading.warnings.append("The file has no rows to import.")
    reading.faults.sort(key=lambda fault: fault.row)
    return reading


def _data(rows: Iterator[Row], header: list[str], reading: Reading) -> Iterator[Row]:
    """Without blank rows, notes, totals and repeats of the header; padded to its width."""
    notes, first, names = [], header[0].strip(), [*map(folded, header)]
    for number, cells in rows:
        filled = [cell.strip() for cell in cells if cell.strip()]
        if not filled or (cells[0].strip() == first and [*map(folded, cells)] == names):
            continue
        sparse = len(filled) == 1 or (len(filled) <= 2 < len(header) and filled[1].isdecimal())
        summed = _TOTAL.fullmatch(filled[0]) and all(map(_FIGURE.fullmatch, filled[1:]))
        if summed or (sparse and _NOTE.match(filled[0])):
            notes.append(number)
        elif extra := [cell for cell in cells[len(header) :] if cell.strip()]:
            problem = (
                "this is beyond the last column; put quotes round any value with a comma in it"
            )
            reading.refuse(number, f"column {len(header) + 1}", extra[0], problem)
        else:
            yield number, cells + [""] * (len(header) - len(cells))
    reading.warn(notes, "taken to be a note or a total, and left out.")


def _order_dates(reading: Reading, names: list[str], options: Options) -> None:
    waiting = [
        (row, record, name)
        for row, record in reading.records.items()
        for name in names
        if isinstance(record[name], dates.Unordered)
    ]
    order = dates.date_order([record[name] for _, record, name in waiting], options.date_order)
    for row, record, name in waiting:
        found = record[name]
        record[name] = getattr(found, order)
        if record[name] is None:
            written = found.cell or f"{found.dmy or found.mdy:%d %B %Y}"
            reading.refuse(row, name, written, f"this is not a date in the order {order}")


def _localise(reading: Reading, names: list[str], options: Options) -> None:
    zoneless = unclear = 0
    for name in names:
        timed = []
        for row, record in list(reading.records.items()):
            clock = record.pop("published_time", None) if name == "published_at" else None
            if (moment := record[name]) is None:
                continue
            try:
                if clock and moment.time() == datetime.min.time():
                    moment = dates.with_time(moment, clock)
                record[name] = plausible_time(moment)
                if name in _NOT_YEARS_AHEAD:
                    not_years_ahead(moment.replace(tzinfo=moment.tzinfo or options.zone))
                timed.append(record)
            except ValueError as error:
                reading.refuse(
                    row, "published_time" if clock else name, clock or moment, str(error)
                )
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
