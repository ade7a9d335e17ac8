"""Keeps a file from undoing an edit.

A roster is often older than what the desk or the app has been told. So each edit leaves a mark of
the value that it overruled. A cell that holds that value, or is blank, is no news.
"""

import zlib
from dataclasses import replace
from typing import Any, cast

from app.record.volunteers import ABSENCES, Volunteer
from app.volunteers.schemas import VolunteerChanges

_GROWING = ("absences", "barred_donors")  # once edited, a file only adds to these
_WATCHED = (
    *("active", "former", "max_per_day", "quiet_hours", "max_distance_km", "weekly_hours"),
    *("paused_from", "paused_until", "resumes_at", "email", "phone", "contact_by", *_GROWING),
)
_MOST_MARKS = 60


def _mark(name: str, value: Any) -> str:
    if name == "absences" and value:  # as they are read back, since equal zones can print apart
        value = ABSENCES.validate_json(ABSENCES.dump_json(value))
    return f"{name}:" + ("" if value in (None, ()) else f"{zlib.crc32(str(value).encode()):x}")


def marked(before: Volunteer, after: Volunteer) -> Volunteer:
    """`after`, as an edit leaves it. No mark keeps a file from taking someone off the roster."""
    changed = _changed(before, after)
    marks = [*after.overruled, *(_mark(name, getattr(before, name)) for name in changed)]
    void = {_mark(name, getattr(after, name)) for name in changed}
    void |= {_mark("active", False), _mark("former", True)}
    if before.number < 0:
        void |= {_mark("active", True), _mark("former", False)}
    kept = tuple(mark for mark in dict.fromkeys(marks) if mark not in void)
    return replace(after, overruled=kept[-_MOST_MARKS:])


def unmarked(before: Volunteer, after: Volunteer, row: VolunteerChanges) -> Volunteer:
    """`after`, as a file leaves it: what the file has changed is its own again."""
    taken = {name for name in _changed(before, after) if name not in _GROWING}
    if row.get("active") is False and not after.active and not row.get("exported"):
        taken |= {"active", "former"}  # the roster has caught up with the edit
    kept = tuple(mark for mark in after.overruled if mark.partition(":")[0] not in taken)
    return replace(after, overruled=kept)


def _changed(before: Volunteer, after: Volunteer) -> list[str]:
    return [name for name in _WATCHED if getattr(before, name) != getattr(after, name)]


def without_stale(stored: Volunteer, row: VolunteerChanges) -> VolunteerChanges:
    edited = {mark.partition(":")[0] for mark in stored.overruled}
    news: dict[str, Any] = dict(row)
    for name in edited & news.keys():
        value, current = news[name], getattr(stored, name)
        if value in (None, ()) or (value != current and _mark(name, value) in stored.overruled):
            del news[name]
        elif name in _GROWING:
            news[name] = tuple(dict.fromkeys([*current, *value]))
    return cast(VolunteerChanges, news)
