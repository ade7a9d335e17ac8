"""Whom a request allowed and ruled out, so that waves from the desk keep to it."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, select

from app.record.rankings import pack, unpack
from app.record.rescue import Story
from app.storage.database import Write
from app.storage.tables import wave_lists


def store(
    write: Write, rescue: int, wave: int, candidates: Sequence[int] | None, excluded: Sequence[int]
) -> None:
    allowed = None if candidates is None else pack(np.array(candidates, int))
    row = {"candidates": allowed, "excluded": pack(np.array(excluded, int))}
    write.connection.execute(wave_lists.insert().values(rescue=rescue, wave=wave, **row))


def standing(connection: Connection, story: Story) -> tuple[list[int] | None, list[int]]:
    """The latest wave's candidates, and everyone whom any wave excluded."""
    candidates, excluded = None, []
    for row in connection.execute(select(wave_lists).where(wave_lists.c.rescue == story.number)):
        excluded += unpack(row.excluded).tolist()
        if row.wave == story.waves[-1].number and row.candidates is not None:
            candidates = unpack(row.candidates).tolist()
    return candidates, excluded
