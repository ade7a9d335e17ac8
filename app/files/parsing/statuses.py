"""Words for how a rescue ended, and for whether a volunteer may be asked."""

import re
import unicodedata

from app.files.parsing import cells, dates


def _table(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_OUTCOMES = _table(
    {
        "claimed": "claimed completed complete delivered done pickedup collected droppedoff "
        "finished fulfilled filled covered rescued success successful received attended "
        "checkedin checkedout inprogress intransit enroute started accepted assigned adopted "
        "taken signedup partiallycompleted",
        "unclaimed": "unclaimed expired missed unfilled uncovered notclaimed notcovered notfilled "
        "nodriver novolunteer unfulfilled notpickedup notcollected",
        "cancelled": "cancelled canceled cancel calledoff void voided deleted withdrawn duplicate "
        "nofood nodonation nopickup nothingtopickup donorclosed storeclosed holiday skipped "
        "rescheduled postponed draft test",
        "open": "open pending unknown",
        # With these the driver's cell decides.
        "planned": "scheduled planned upcoming confirmed booked new active posted published "
        "available unassigned needsdriver needsvolunteer requested approved closed notstarted",
        "no-show": "noshow didnotshow didntshow nocallnoshow absent dropped droppedout released "
        "notcompleted incomplete failed",
    }
)
_STANDINGS = _table(
    {
        "active": "active current approved enabled available verified onboarded activated "
        "activevolunteer subscribed optedin",
        "inactive": "inactive notactive archived former retired resigned left moved movedaway "
        "deceased deleted removed disabled deactivated suspended banned blocked terminated "
        "dismissed rejected declined denied lapsed expired dormant alumni past paused onhold hold "
        "onleave leave loa onbreak away unavailable pending applicant applied prospect prospective "
        "waitlist waitlisted invited incomplete unverified intraining onboarding withdrawn quit",
        "opted out": "donotcontact dnc donotcall donottext donotemail donotnotify nocontact "
        "optedout optout unsubscribed stop",
    }
)


_ABSENCES = ("noshow", "absent", "sick", "ill", "excused", "unexcused", "calledout", "ncns")


def _letters(cell: str) -> str:
    return re.sub(r"[\W\d_]", "", unicodedata.normalize("NFKC", cell[:200]).casefold())


def outcome(cell: str) -> str | None:
    if cells.is_blank(cell):
        return None
    lead = _letters(re.split(r"[(:,/]| [-–] ", cell)[0])  # Completed (late)
    word = _letters(cell)
    if found := _OUTCOMES.get(word):
        return found
    if "noshow" in word or re.search(r"(driver|volunteer)cancel|cancell?edby(driver|vol)", word):
        return "no-show"
    if re.search("nodriver|novolunteer|unclaimed", word):
        return "unclaimed"
    if re.match(r"(donor|recipient|agency|store|admin)?cancel", word):
        return "cancelled"
    if lead in _OUTCOMES:
        return _OUTCOMES[lead]
    raise ValueError("give claimed, unclaimed, cancelled, no-show or open")


def standing(cell: str) -> str | None:
    """Only a whole cell makes someone active: "Active - on leave" does not."""
    if cells.is_blank(cell):
        return None
    if found := _STANDINGS.get(_letters(cell)):
        return found
    meanings = {_STANDINGS.get(_letters(part)) for part in re.split(r"[-–(:,;/]", cell[:200])}
    if found := next((m for m in ("opted out", "inactive") if m in meanings), None):
        return found
    return "active" if cells.flag(cell) else "inactive"


def against(name: str) -> str | None:
    """The standing that a name such as "Inactive volunteers" gives, unless that is active."""
    word = _letters(name)
    bare = re.sub("(volunteer|driver|member|list)s?$", "", word)
    found = _STANDINGS.get(word) or _STANDINGS.get(bare) or _STANDINGS.get(word.removesuffix("s"))
    return None if found == "active" else found


def absence(cell: str) -> bool | None:
    """A tick, a count, or a usual reason."""
    if cell.strip().isdecimal():
        return int(cell[:9]) > 0
    return _letters(cell) in _ABSENCES or marked(cell)


def attendance(cell: str) -> bool | None:
    """Whether they were absent, from a column that asks whether they came."""
    if (word := _letters(cell)) in (*_ABSENCES, "present", "attended", "late"):
        return word in _ABSENCES
    return cells.flag(cell) is False


def marked(cell: str) -> bool | None:
    """A tick, the day on which it was ticked, or the heading's own word: Archived, Opted out."""
    word = _letters(cell)
    if _STANDINGS.get(word) in ("inactive", "opted out") or word in ("cancelled", "canceled"):
        return True
    return word not in ("active", "subscribed", "optedin") and _tick_or_day(cell)


def consent(cell: str) -> bool | None:
    word = _letters(cell)
    if _STANDINGS.get(word) in ("inactive", "opted out") or re.match(
        r"(?i)\s*(no\b|not\b|i do not|i don|disagree|refused)", cell
    ):
        return False
    if re.match(r"(?i)\s*(yes\b|(i )?(agree|consent|accept)|given|granted|opt(ed)?.?in)", cell):
        return True
    return word == "subscribed" or _tick_or_day(cell)


def _tick_or_day(cell: str) -> bool | None:
    try:
        return cells.flag(cell)
    except ValueError as error:
        try:
            return dates.parse(cell) is not None
        except ValueError:
            raise error from None
