"""A route as the boxes of its form, and back. The form never shows a rule's syntax."""

from datetime import date, timedelta
from typing import Any, get_args

from sqlalchemy import Connection

from app import recurrence
from app.dashboard.forms import Form
from app.dashboard.naming import Names, only_one, volunteer_ids, with_id
from app.errors import GleanerError
from app.record.places import ROLES
from app.record.routes import Route
from app.recurrence import ORDINALS, Pattern, Repeat
from app.routes.schemas import RouteUpdate

_PLAIN = (
    "starts",
    "ends",
    "first_day",
    "last_day",
    "drivers_needed",
    "cover_days",
    "notes",
    "minutes",
)
_RULE = ("repeat", "weekdays", "weeks")


def in_words(route: Route) -> str:
    return str(recurrence.pattern(route.rrule, route.first_day) or "By a rule of its own")


def as_typed(route: Route, names: Names) -> dict[str, str]:
    stored: dict[str, Any] = {**vars(route), **route.details}
    values = {name: str(stored.get(name) or "") for name in _PLAIN}
    values |= {name: f"{at:%H:%M}" for name in ("starts", "ends") if (at := stored[name])}
    for role in ROLES:
        place = names.stored(role, route.place_id(role))
        values[role] = with_id(place.name, place.place_id) if place else ""
    found = recurrence.pattern(route.rrule, route.first_day)
    return values | {
        "repeat": found.repeat if found else "other",
        "weekdays": " ".join(map(str, found.weekdays if found else ())),
        "weeks": " ".join(map(str, found.weeks if found else ())),
        "drivers": "\n".join(names.of(route.drivers)),
        "required_tags": "; ".join(route.details.get("required_tags", ())),
        "dispatch": "yes" * route.details.get("dispatch", False),
    }


def update(connection: Connection, form: Form, today: date) -> RouteUpdate:
    """Only what was changed, so that an old page undoes nobody's edit."""
    for name, choices in (("weekdays", range(7)), ("weeks", ORDINALS)):
        form.values[name] = " ".join(str(n) for n in choices if form.text(f"{name}-{n}"))
    given: dict[str, Any] = {name: form.text(name) or None for name in _PLAIN if form.changed(name)}
    for role in filter(form.changed, ROLES):
        known = only_one(connection, role, form.text(role), role)
        given[role] = {"id": known.id if known else form.text(role)} if form.text(role) else None
    if form.changed("drivers"):
        given["drivers"] = (
            form.text("drivers") and volunteer_ids(connection, form.text("drivers"), "drivers")
        ) or []
    if form.changed("required_tags"):
        given["required_tags"] = [
            tag for tag in form.text("required_tags").split(";") if tag.strip()
        ]
    if form.changed("dispatch"):
        given["dispatch"] = form.text("dispatch") == "yes"
    if any(map(form.changed, _RULE)) and form.text("repeat") in get_args(Repeat):
        pattern = _pattern(form)
        given["rrule"] = pattern.rule
        if (
            pattern.repeat == "fortnightly" and "first_day" in given
        ):  # it starts with its first date
            first = form.day("first_day") or today
            given["first_day"] = first + timedelta(
                min((d - first.weekday()) % 7 for d in pattern.weekdays)
            )
    return RouteUpdate.model_validate(given)


def _pattern(form: Form) -> Pattern:
    weekdays, weeks = (tuple(map(int, form.text(name).split())) for name in ("weekdays", "weeks"))
    repeat = next(each for each in get_args(Repeat) if each == form.text("repeat"))
    if not weekdays:
        raise GleanerError("Tick at least one day.", "repeat")
    if repeat == "monthly" and not weeks:
        raise GleanerError("Tick which of those days in the month, such as the second.", "repeat")
    return Pattern(repeat, weekdays, weeks if repeat == "monthly" else ())
