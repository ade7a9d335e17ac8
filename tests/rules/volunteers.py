"""Builds a directory, and reads the masks that it gives."""

import numpy as np

from app.record.volunteers import Volunteer
from app.state.directory import Directory


def directory_of(*people, cap=None):
    """Each of `people` is a volunteer's fields. Their ids are v0, v1 and so on."""
    directory = Directory(cap)
    directory.update([Volunteer(n, f"v{n}", **fields) for n, fields in enumerate(people)], {})
    return directory


def who(mask):
    assert mask.dtype == bool
    return np.flatnonzero(mask).tolist()
