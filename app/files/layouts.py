"""Remembers how a file was read, for the next one with the same headings.

Headings can hold people's names, so only a hash of them is kept, and columns go by position.
"""

import hmac
import json
from dataclasses import replace
from typing import IO
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from app.files.matching.columns import Layout, folded
from app.files.opening.sheets import open_sheet
from app.files.options import Kind, Options, zone_named
from app.storage.database import Database
from app.storage.tables import layouts, ledger


def outline(kind: Kind, file: IO[bytes], options: Options) -> tuple[list[str], list[str]]:
    """The headings and the visible sheets, even of a file whose columns are not understood.

    The choice of columns plays no part, so the headings are the same before and after it.
    """
    sheet = open_sheet(file, replace(options, mapping=[]), Layout(kind, []).rate, kind)
    return [" ".join(cell.split()) for cell in sheet.header[1] if cell.strip()], sheet.sheets


def remember(
    database: Database, kind: Kind, headings: list[str], options: Options, usual: ZoneInfo
) -> None:
    places = {folded(heading): place for place, heading in enumerate(_in_order(headings))}
    pairs = (pair.partition("=") for pair in options.mapping)
    choices = {
        "columns": {field: places.get(folded(column)) for field, _, column in pairs},
        "date_order": options.date_order,
        "units": options.units,
        "zone": None if options.zone == usual else options.zone.key,
    }
    with database.write() as write:
        digest = _digest(write.connection, kind, headings)
        write.connection.execute(layouts.delete().where(layouts.c.digest == digest))
        write.connection.execute(layouts.insert().values(digest=digest, choices=choices))


def recalled(connection: Connection, kind: Kind, headings: list[str], options: Options) -> Options:
    """`options`, with the choices that were last made for these headings."""
    wanted = layouts.c.digest == _digest(connection, kind, headings)
    if (choices := connection.scalar(select(layouts.c.choices).where(wanted))) is None:
        return options
    ordered = _in_order(headings)
    return replace(
        options,
        mapping=[
            f"{field}={'' if place is None else ordered[place]}"
            for field, place in choices["columns"].items()
        ],
        date_order=choices["date_order"],
        units=choices["units"],
        zone=zone_named(choices["zone"], options.zone),
    )


def _in_order(headings: list[str]) -> list[str]:
    """Sorted, so that moving a column changes nothing."""
    return sorted(headings, key=folded)


def _digest(connection: Connection, kind: Kind, headings: list[str]) -> str:
    salt = connection.execute(select(ledger.c.salt)).scalar_one().encode()
    words = json.dumps([kind, *map(folded, _in_order(headings))])
    return hmac.digest(salt, words.encode(), "sha256").hex()
