"""When someone can drive, in their own words: "Tue, Thu mornings", "weekends and evenings"."""

import re

from app import weekly_hours
from app.files.parsing import cells, clocks
from app.files.parsing.years import WEEKDAY

_ANY_TIME = re.compile(r"any ?time|any( day)?|all|always|flexible|open|whenever|every ?day|daily")
_HOUR = r"(?:\d\d?(?::\d\d)? ?(?:[ap]\.?m\.?)?|noon)"
_TOKEN = re.compile(
    r"(?P<days>week(?:day|end)s?|[a-z]{3}(?:-[a-z]{3})?(?![a-z]))"
    rf"|(?P<hours>{_HOUR} ?(?:-|to) ?{_HOUR}|(?:after|from|before|until) {_HOUR}"
    r"|(?:morning|afternoon|evening|night|midday|lunchtime)s?|[ap]\.?m\b\.?|all day|any ?time)"
    r"|(?P<stop>[;|\n])|(?P<link>[,&/+]|and\b|or\b)|(?:only|on|in|the|every)\b|[ .:()-]"
)
_ADVICE = "give days, with hours if need be, such as Sat or Tue, Thu mornings"


def parse(cell: str) -> tuple[str, ...]:
    """Hours go with all the days just before them. Any word that is not known is an error."""
    text = cell[:400].casefold().replace("–", "-").strip()
    if cells.is_blank(cell) or _ANY_TIME.fullmatch(text):
        return ()
    text = WEEKDAY.sub(r"\1", re.sub(r"days\b", "day", text).replace("weds", "wed"))
    text = re.sub(r"\b([a-z]{3}) ?(?:-|to|through|thru) ?([a-z]{3})\b", r"\1-\2", text)
    text = re.sub(r"\b(and|or)\b", ",", re.sub(r"\bthe\b", " ", text))
    groups: list[tuple[list[str], list[str]]] = [([], [])]
    position, is_linked = 0, False
    while position < len(text):
        hours = re.compile(r"all day|any ?time").match(text, position)
        if not (token := hours or _TOKEN.match(text, position)):
            raise ValueError(_ADVICE)
        position, sort = token.end(), "hours" if hours else token.lastgroup
        days, times = groups[-1]
        if sort == "stop" or (sort == "days" and times and (days or is_linked)):
            groups.append(([], []))
        if sort in ("days", "hours"):
            groups[-1][sort == "hours"].append(token[0] if sort == "days" else _hours(token[0]))
        is_linked = sort == "link" or (is_linked and sort is None)
    entries = [
        f"{day} {hours}".strip()
        for days, times in groups
        if days or times
        for day in days or ["mon-sun"]
        for hours in times or [""]
    ]
    try:
        return weekly_hours.standard(entries)
    except ValueError:
        raise ValueError(_ADVICE) from None


def _hours(words: str) -> str:
    if re.fullmatch("all day|any ?time", words):
        return ""
    if bare := re.fullmatch(r"(\w+) (\d\d?)(:\d\d)?", words):  # "after 5" is no time of night
        words = f"{bare[1]} {bare[2]}{bare[3] or ':00'}{'pm' * (int(bare[2]) < 8)}"
    if not (span := clocks.span(words.removesuffix("s"))):
        raise ValueError(_ADVICE)
    start, end = (f"{at:%H:%M}" if at else "" for at in (span.start, span.end))
    return f"{start or '00:00'}-{end or '24:00'}"
