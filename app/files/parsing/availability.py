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
_ALL_DAY = re.compile("all day|any ?time")
_INITIALS = {"m": "mon", "tu": "tue", "w": "wed", "th": "thu", "f": "fri", "sa": "sat", "su": "sun"}
_ADVICE = "give days, with hours if need be, such as Sat or Tue, Thu mornings"


def within(part: str, cell: str) -> tuple[str, ...]:
    """A cell under a heading such as Monday: a tick, or hours."""
    try:
        return parse(part) if cells.flag(cell) else ()
    except ValueError:
        return parse(f"{part} {cell}")


def parse(cell: str) -> tuple[str, ...]:
    """Hours go with all the days just before them. Any word that is not known is an error."""
    text = cell[:400].casefold().replace("–", "-").strip()
    if (cells.is_blank(cell) and text not in ("none", "nil")) or _ANY_TIME.fullmatch(text):
        return ()
    text = WEEKDAY.sub(r"\1", re.sub(r"days\b", "day", text).replace("weds", "wed"))
    text = re.sub(r"(?<![\w.])(m|tu|w|th|f|sa|su)\b", lambda f: _INITIALS[f[1]], text)
    text = re.sub(r"\b([a-z]{3}) ?(?:-|to|through|thru) ?([a-z]{3})\b", r"\1-\2", text)
    text = re.sub(r"\b(and|or)\b", ",", re.sub(r"\bthe\b", " ", text))
    text = re.sub(r"weekends *[,&/+] *weekday", "weekends; weekday", text)
    text = re.sub(r"(morning|afternoon|evening)s? \((?=\d)", "(", text)  # the hours say more
    groups: list[tuple[list[str], list[str]]] = [([], [])]
    position, is_linked, hours_lead = 0, False, False
    while position < len(text):
        hours = _ALL_DAY.match(text, position)
        if not (token := hours or _TOKEN.match(text, position)):
            raise ValueError(_ADVICE)
        position, sort = token.end(), "hours" if hours else token.lastgroup
        days, times = groups[-1]
        if sort == "days" and times and not days and not is_linked:
            hours_lead = True  # "Mornings Mon, afternoons Tue"
        starts = "hours" if hours_lead else "days"
        if sort == "stop" or (
            sort == starts and times and (days or (is_linked and not hours_lead))
        ):
            groups.append(([], []))
            hours_lead = False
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
    if _ALL_DAY.fullmatch(words):
        return ""
    if bare := re.fullmatch(r"(\w+) (\d\d?)(:\d\d)?", words):  # "after 5" is no time of night
        is_late = int(bare[2]) < (10 if bare[1] == "until" else 8)
        words = f"{bare[1]} {bare[2]}{bare[3] or ':00'}{'pm' * is_late}"
    if not (span := clocks.span(words.removesuffix("s"))):
        raise ValueError(_ADVICE)
    start, end = (f"{at:%H:%M}" if at else "" for at in (span.start, span.end))
    return f"{start or '00:00'}-{end or '24:00'}"
