"""Builds a directory, and reads the masks that it gives."""

from zoneinfo import ZoneInfo

import numpy as np

from app.record.volunteers import Volunteer
from app.state.directory import Directory


def directory_of(*people, cap=None):
    """Each of `people` is a volunteer's fields. Their ids are v0, v1 and so on."""
    directory = Directory(cap, ZoneInfo("UTC"))
    directory.update([Volunteer(n, f"v{n}", **fields) for n, fields in enumerate(people)])
    return directory


def who(mask):
    assert mask.dtype == bool
    return np.flatnonzero(mask).tolist()
