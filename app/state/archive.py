"""The overview of older rescues, stored in blocks, so that starting does not read every story.

It is only a cache. A block that is missing, damaged or out of date is made good from the record.
"""

import logging
import zlib
from datetime import timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import safetensors.numpy
from sqlalchemy import Connection, func, select

from app import clock
from app.record import ledger, ml_inputs, stories
from app.record.appending import Folded
from app.record.ledger import Ledger
from app.settings import Settings
from app.state.overview import Overview
from app.state.summaries import RANKED
from app.storage.database import Database, Write, within
from app.storage.tables import archive, rankings, rescues
from ml.arrays import Arrays
from ml.weather import Weather

BLOCK = 5_000  # consecutive rescue numbers
RECENT = 25_000  # rescues after the horizon; training and its features read 18,000
_ALWAYS_RECENT = timedelta(days=2)  # so that today's caps hold, however busy the day
_FORMAT = 4  # raise this whenever the overview's arrays, or what the fold gives them, change
_UNRANKED = -1  # as the revision of a block, after `drop_ranks`
_log = logging.getLogger("gleaner")


class Loaded(NamedTuple):
    overview: Overview
    blocks: set[int]  # that are sound. Each is as of the ledger's `archive_revision`, or later
    unranked: list[int]  # rescues in them whose rankings must be read again


def load(connection: Connection, zone: ZoneInfo) -> Loaded:
    loaded = Loaded(Overview(zone), set(), [])
    for block in sorted(_held(connection, zone)):
        if (arrays := _arrays(connection, block)) is None:
            _log.warning("a block of the archive is damaged", extra={"block": block})
            continue
        loaded.overview.unpack(numbers := _numbers(block), arrays)
        loaded.blocks.add(block)
        if not arrays.keys() >= RANKED:
            loaded.unranked.extend(range(numbers.start, numbers.stop))
    return loaded


def drop_ranks(write: Write, these: range) -> None:
    """For an erasure. The blocks that hold these rescues lose what they had of the rankings."""
    holding = within(archive.c.block, range(these.start // BLOCK, (these.stop - 1) // BLOCK + 1))
    ranked = select(archive.c.block).where(holding, archive.c.revision != _UNRANKED)
    for block in write.connection.scalars(ranked).all():
        this = archive.c.block == block
        if (arrays := _arrays(write.connection, block)) is None:
            write.connection.execute(archive.delete().where(this))
            continue
        stored = safetensors.numpy.save({name: arrays[name] for name in arrays.keys() - RANKED})
        write.connection.execute(
            archive.update()
            .where(this)
            .values(arrays=stored, checksum=zlib.crc32(stored), revision=_UNRANKED)
        )


def _arrays(connection: Connection, block: int) -> Arrays | None:
    wanted = select(archive.c.checksum, archive.c.arrays).where(archive.c.block == block)
    checksum, stored = connection.execute(wanted).one()
    return safetensors.numpy.load(stored) if zlib.crc32(stored) == checksum else None


def refresh(settings: Settings, database: Database, if_missing: bool = False) -> None:
    """Once a block has filled, or much has changed, rewrites those blocks and moves the horizon."""
    zone = settings.timezone
    with database.read() as connection:
        start, count = ledger.read(connection), stories.count(connection)
        if count < RECENT:
            return
        missing = set(range(count // BLOCK)) - _held(connection, zone)
        if if_missing and not missing:
            return
        changed = _changed(connection, start, count // BLOCK)
        if not missing and sum(changed.values()) < BLOCK / 5:
            return
        horizon = _horizon(connection)
    _log.info("archiving", extra={"blocks": len(stale := missing | changed.keys())})
    for block in sorted(stale):
        if not any(_rewrite(database, zone, block) for _ in range(3)):
            return
    with database.write() as write:
        now = ledger.read(write.connection)
        revision = max(start.revision, now.archive_revision or 0)
        write.set_ledger(archive_revision=revision, horizon=max(horizon, now.horizon or 0))


def _numbers(block: int) -> slice:
    return slice(block * BLOCK, (block + 1) * BLOCK)


def _basis(zone: ZoneInfo) -> str:
    return f"{_FORMAT} {BLOCK} {zone.key}"


def _held(connection: Connection, zone: ZoneInfo) -> set[int]:
    return set(connection.scalars(select(archive.c.block).where(archive.c.basis == _basis(zone))))


def _changed(connection: Connection, stored: Ledger, blocks: int) -> dict[int, int]:
    """How many rows of each block have changed since the last refresh."""
    unranked = select(archive.c.block).where(archive.c.revision == _UNRANKED)
    changed = dict.fromkeys(connection.scalars(unranked), BLOCK)
    for number in (rescues.c.number, rankings.c.rescue):
        later = select((number // BLOCK).label("block"))
        rows = later.where(number.table.c.revision > (stored.archive_revision or -1)).subquery()
        for block, count in connection.execute(select(rows, func.count()).group_by(rows.c.block)):
            if block < blocks:
                changed[block] = changed.get(block, 0) + count
    return changed


def _horizon(connection: Connection) -> float:
    now, published = clock.now(), rescues.c.published_at
    newest_first = select(published).where(published <= now).order_by(published.desc())
    oldest = connection.scalar(newest_first.offset(RECENT - 1).limit(1))
    return min(oldest, now - _ALWAYS_RECENT).timestamp() if oldest else 0.0


def _rewrite(database: Database, zone: ZoneInfo, block: int) -> bool:
    """False if the roster changed meanwhile: the block might then hold someone who was erased."""
    overview, numbers, no_weather = Overview(zone), _numbers(block), Weather()
    with database.read() as connection:
        read = ledger.read(connection)
        absent = set(range(numbers.start, numbers.stop))
        for story in stories.by_number(connection, sorted(absent)):
            absent.remove(story.number)
            folded = Folded.of(story)
            overview.put(folded, ml_inputs.rescue_of(folded.standing.details, zone, no_weather))
    for number in absent:
        overview.withdraw(number)
    stored = safetensors.numpy.save(overview.packed(numbers))
    row = {"revision": read.revision, "basis": _basis(zone), "checksum": zlib.crc32(stored)}
    with database.write() as write:
        connection, this = write.connection, archive.c.block == block
        if ledger.read(connection).roster_revision != read.roster_revision:
            return False
        # Another process may be refreshing too, and may have read later.
        if (connection.scalar(select(archive.c.revision).where(this)) or -1) <= read.revision:
            connection.execute(archive.delete().where(this))
            connection.execute(archive.insert().values(block=block, arrays=stored, **row))
    return True
