"""Why a volunteer is or is not being asked, in plain words."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from app import clock
from app.dashboard.people.loads import INDEFINITELY, Loads
from app.display.formats import counted
from app.record.volunteers import Absence, Volunteer
from app.settings import Settings
from app.state.state import State
from ml.geo import kilometres, point


class Reason(NamedTuple):
    title: str
    words: str
    bars: bool = False  # no wave sent now can include them


def reasons(
    settings: Settings, state: State, volunteer: Volunteer, loads: Loads, now: datetime
) -> list[Reason]:
    """Those that bar them come first."""
    found = [
        *_standing(settings, volunteer, now),
        *_absences(settings, volunteer, now),
        *_choosiness(volunteer),
        *_daily_limits(settings, state, volunteer, now),
        *_distance(state, volunteer, loads),
    ]
    found += _ranking(loads, volunteer.number, barred=any(reason.bars for reason in found))
    return sorted(found, key=lambda reason: not reason.bars)


def _when(settings: Settings, moment: datetime) -> str:
    local = moment.astimezone(settings.timezone)
    return f"{local.day} {local:%b %Y, %H:%M}".removesuffix(", 00:00")


def _standing(settings: Settings, volunteer: Volunteer, now: datetime) -> Iterator[Reason]:
    remedy = "To have them asked, set their status to Active."
    if volunteer.stranger:
        yield Reason("Former", f"A log or feedback named them, but no roster has. {remedy}", True)
    elif volunteer.former:
        yield Reason("Former", f"They have left the roster. {remedy}", True)
    elif not volunteer.active:
        yield Reason("Inactive", f"They are on the roster, but switched off. {remedy}", True)
    if volunteer.opted_out:
        yield Reason("Opted out", "They asked not to be notified. No import undoes that.", True)
    elif volunteer.held:
        words = "They have the name, email or phone of someone who opted out or was erased."
        yield Reason("Held back", words, True)
    if volunteer.registered_at and volunteer.registered_at > now:
        yield Reason(
            "Not joined yet", f"They join on {_when(settings, volunteer.registered_at)}.", True
        )


def span(settings: Settings, absence: Absence) -> str:
    since, until = absence
    end = _when(settings, until) if until and until.year < INDEFINITELY.year else "further notice"
    return f"from {_when(settings, since)} until {end}" if since else f"until {end}"


def _absences(settings: Settings, volunteer: Volunteer, now: datetime) -> Iterator[Reason]:
    if volunteer.resumes_at and volunteer.resumes_at > now:
        yield Reason(
            "Paused",
            f"They are not asked {span(settings, Absence(None, volunteer.resumes_at))}.",
            True,
        )
    for since, until in volunteer.every_absence:
        if since and since > now:
            words = f"They will not be asked {span(settings, Absence(since, until))}"
            yield Reason("Away later", f"{words}, nor about pickups in that time.")
        elif until is None or until > now:
            yield Reason(
                "Away", f"They are not asked {span(settings, Absence(None, until))}.", True
            )


def _choosiness(volunteer: Volunteer) -> Iterator[Reason]:
    if volunteer.weekly_hours:
        hours = "; ".join(volunteer.weekly_hours)
        yield Reason("Weekly hours", f"They are asked only about pickups that fit in: {hours}.")
    if count := len(volunteer.barred_donors):
        yield Reason(
            "Barred donors", f"They are never offered pickups at {counted(count, 'donor')}."
        )


def _daily_limits(
    settings: Settings, state: State, volunteer: Volunteer, now: datetime
) -> Iterator[Reason]:
    directory, number, at = state.directory, volunteer.number, now.timestamp()
    if volunteer.quiet_hours:
        local = np.array([at + clock.offset_seconds(at, settings.timezone)])
        quiet = bool(directory.quiet(local, np.array([number])).item())
        words = f"They are not asked from {volunteer.quiet_hours.replace('-', ' to ')}."
        yield Reason("In quiet hours" if quiet else "Quiet hours", words, quiet)
    caps = [cap for cap in (volunteer.max_per_day, settings.max_per_day) if cap is not None]
    if not caps:
        return
    cap = min(caps)
    whose = "their own" if cap == volunteer.max_per_day else "the charity's"
    used = state.daily_counts.on(clock.local_day(at, settings.timezone), len(directory))[number]
    words = f"They have had {counted(used, 'notification')} today, and {whose} cap is {cap}."
    if cap == 0:
        yield Reason("Daily cap of 0", "They are never asked. Raise the cap, or clear it.", True)
    elif used >= cap:
        yield Reason("Daily cap reached", f"{words} They can be asked again tomorrow.", True)
    else:
        yield Reason("Daily cap", words)


def _distance(state: State, volunteer: Volunteer, loads: Loads) -> Iterator[Reason]:
    limit = volunteer.max_distance_km
    if not (volunteer.lat or volunteer.lon):
        unchecked = f", or keep to their limit of {limit:g} km" if limit else ""
        yield Reason("Home unknown", f"Gleaner cannot tell which donors are near them{unchecked}.")
    elif limit:
        words = f"They are asked only about donors within {limit:g} km of home."
        if len(loads.rescues):
            places = np.column_stack(
                [state.summaries[axis][loads.rescues] for axis in ("lat", "lon")]
            )
            donors, rescues = np.unique(places, axis=0, return_counts=True)
            x, y, z = np.array([point(*donor) for donor in donors.tolist()]).T
            beyond = rescues[kilometres(x, y, z, point(volunteer.lat, volunteer.lon)) > limit].sum()
            words += f" That rules out {beyond:,} of the latest {counted(len(places), 'rescue')}."
        yield Reason("Distance limit", words)


def _ranking(loads: Loads, number: int, barred: bool) -> Iterator[Reason]:
    """What makes Gleaner prefer them, or others, among those who may be asked."""
    load = loads.of(number)
    if load.silent:
        words = (
            "They have let pass several rescues of the kind that they used to take, with no word"
        )
        yield Reason("Stopped answering", f"{words}. Gleaner asks them less. Give them a call.")
    if load.rested:
        words = "They have been asked enough lately to be paying less attention"
        yield Reason("Being rested", f"{words}, so Gleaner prefers others for now.")
    if load.costly:
        words = "Feedback shows that notifications cost them something"
        yield Reason("Bothered", f"{words}, so they are asked only when their chance outweighs it.")
    if load.over:
        words = "They are asked half as much again as is usual, and claim under one in ten."
        yield Reason("Over-asked", f"{words} A daily cap would ease that.")
    if load.never:
        yield Reason("Never asked", "No notification to them is on record.")
    if barred or load.silent or load.rested or load.costly or load.over or not loads.usual:
        return
    words = (
        f"They were asked about {load.sent:,} of the latest {counted(len(loads.rescues), 'rescue')}"
        f"; the average among those asked is {loads.usual:,.1f}."
    )
    if load.sent < loads.usual / 2:
        why = "Where they could be asked, others seemed likelier to claim, such as those nearer."
        yield Reason("Less likely than others", f"{words} {why}")
    else:
        yield Reason("Being asked", words)
