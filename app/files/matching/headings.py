"""Headings that are phrases or questions, known by their words: "Which store did you visit?"."""

import re
from functools import lru_cache

from app.files.options import Kind

_WHO = (
    r"(drivers?|volunteers?|vol|rescuers?|runners?|hero(es)?|couriers?|gleaners?|claim(er|ant)s?"
    r"|transporters?|assignee|riders?|helpers?)"
)
_DONOR = (
    r"(donors?|donating|donated by|stores?|shop|restaurant|business|suppliers?|vendor|grocer\w*"
    r"|supermarket|retailer|source|origin|provider|farm|market)"
)
_RECIPIENT = (
    r"(recipients?|receiv(er|ing)|received by|pantry|agency|agencies|charity|non ?profit|shelter"
    r"|beneficiary|destination|dest|fridge|donated to)"
)
_COLLECT = r"(pick(ed)? ?up|pu|collect(ed|ion)?|pick)"
_DELIVER = r"(drop(ped)? ?off|deliver(y|ed)?|dropped|drop|take|taken|bring)"
_EVENT = rf"({_COLLECT}|rescued?|shift|run|trip|route|slot|event|donation|scheduled?|glean\w*|job)"
_DETAIL = (
    "phone|mobile|cell|e ?mail|contact|notes?|comments?|instructions?|type|category|status|hours"
    "|count|many|much|total|weight|lbs|pounds|kg|miles|mileage|distance|rating|feedback|signature"
    "|photo|zip|zipcode|post ?code|postal|city|state|county|country|lat|latitude|lon|lng|long"
    "|longitude|date|time|when|needed|required|fee|value|reason|description"
)
_NOT_DRIVER = (
    f"{_DETAIL}|address|back ?up|coordinator|manager|licen[cs]e|vehicle|first|last|surname|notified"
    "|number of|previous|original|cancell?ed|declined|no show|group|org\\w*|given|family"
)
_CLERICAL = (
    "created|updated|modified|submitted|submission|entered|entry|timestamp|sign(ed)? ?up|claimed"
    "|claim|accepted|cancell?ed|deleted|expir\\w*|birth|best|today\\w*|posted|published|zone|added"
    "|spent|total|duration|long|travel|drive|driving|last|next|completion|assigned|joined"
    "|confirmed|approved|reminder|notified|called|took|take|minutes|first|prep|volunteered"
)
_NOT_START = f"{_CLERICAL}|end|ends|finish\\w*|{_DELIVER}|completed|latest|until|deadline|out|close"
_TOPIC = (
    "photos?|media|newsletter|marketing|mail|mailing|background|waiver|fundrais\\w*|solicit\\w*"
)
_CHANNEL = (
    r"(contact(ed)?|texts?|texted|sms|calls?|e ?mails?|notify|notifications?|alerts?|messages?)"
)
_LAT, _LON = "(lat|latitude)", "(lon|lng|long|longitude)"
_ZIP = "(zip|zipcode|post ?code|postal)"
_NOT_HOME = "work|business|office|company|employer|emergency|parent|guardian|school|e ?mail|ip|web"
_WHOSE = f"(what is )?(({_WHO}|your|contact|member|personal|best|preferred|primary)( s)? )*"
_ADDRESS = "e ?mail|phone|telephone|tel|cell|mobile|home|work|pager|fax"
_WEEK_PART = (
    r"((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(days?)?\.?|week(day|end)s?"
    r"|(morning|afternoon|evening)s?|am|pm)"
)
_ID = "(id|uuid|guid|number|no|num|ref|reference|code|key)"


def _has(*parts: str, but: str = "") -> str:
    """All of `parts`, as whole words in any order, and none of `but`."""
    wanted = "".join(rf"(?=.*\b(?:{part})\b)" for part in parts)
    return (rf"(?!.*\b(?:{but})\b)" if but else "") + wanted + ".*"


def _place(role: str, noun: str, verb: str, other: str, bare: str) -> dict[str, list[str]]:
    but = f"{_DETAIL}|{_WHO}|{other}|who|your name|picked up by|delivered by|collected by"
    return {
        f"{role}_id": [
            _has(noun, "id", but=f"{but}|address"),
            _has(noun, but=f"{but}|address"),
            _has(verb, "where|location|site|place|name|from|to|at|point|org\\w*", but=but),
            f"{verb}|{bare}",
        ],
        f"{role}_lat": [_has(f"{noun}|{verb}", _LAT, but=_LON)],
        f"{role}_lon": [_has(f"{noun}|{verb}", _LON, but=_LAT + "|how")],
        f"{role}_postcode": [_has(f"{noun}|{verb}", _ZIP, but=f"{_WHO}|{other}")],
        f"{role}_address": [_has(f"{noun}|{verb}", "address", but=f"{but}|ip|web")],
    }


# For each field, from the most telling pattern to the least. Earlier fields choose first.
_PATTERNS: dict[Kind, dict[str, list[str]]] = {
    "rescues": {
        "rescue_id": [
            f"((food )?{_EVENT}|record|delivery|task|order|ticket|response|submission) {_ID}",
            "uuid|guid|ref|reference|record",
        ],
        "claimed_at": ["(date |time )?(claimed|accepted)( (at|on|date|time\\w*))*"],
        "published_at": [
            _has("posted|published", but="by"),
            _has(_EVENT, "date|day|when|datetime", but=_NOT_START),
            _has("date|day|when|datetime|fecha|datum", but=f"{_NOT_START}|start"),
        ],
        "pickup_end": [
            _has("end|ends|finish|latest|until|deadline", but=f"{_CLERICAL}|{_DELIVER}|date"),
            _has("end|ends|finish|latest|until|deadline", but=f"{_CLERICAL}|{_DELIVER}"),
            f"(time )?to( time)?|{_COLLECT} (by|before|to)|time out",
        ],
        "pickup_start": [
            _has("start|starts|begins?|earliest|ready", but=f"{_NOT_START}|date"),
            _has(_EVENT, "time|times|window|hours|at|after|from", but=_NOT_START),
            _has("start|starts|begins?", but=_NOT_START),
            _has("time|times|window|timeslot|slot|shift|when|from|hora", but=_NOT_START),
        ],
        "pickup_date": [
            _has(_EVENT, "date|day", but=_NOT_START),
            "(start )?date|day",
        ],
        "outcome": [f"(({_EVENT}|food rescue|delivery|final|current) )?(status|state|result)"],
        "cancelled": [f"(is |was (it |the )?)?({_EVENT} )?cancell?ed( at| on)?"],
        "absent": [
            f"(is |was |{_WHO} )?(a )?((no call )?no ?shows?|absent|absences?"
            "|did not show( up)?|dropped out|called out|missed( shift)?)"
        ],
        "attended": [f"(did they |{_WHO} )?(attend(ed|ance)?|show(ed)?( up)?|checked in|present)"],
        "drivers_needed": [f"(number of )?{_WHO} (needed|required|wanted)"],
        "driver_first_name": [f"({_WHO} (s )?|your |user )?(first|given) name|{_WHO} first"],
        "driver_last_name": [
            f"({_WHO} (s )?|your |user )?((last|family) name|surname)|{_WHO} last"
        ],
        "claimed_by": [
            _has(_WHO, "id", but=_NOT_DRIVER),
            _has(_WHO, but=f"{_NOT_DRIVER}|{_DONOR}|{_RECIPIENT}|where"),
            f"(claimed|rescued|{_COLLECT}|delivered|completed|covered|driven|taken) by( name| id)?",
            _has(
                "your (full )?names?|assigned to|signed up|who",
                but=f"{_NOT_DRIVER}|{_DONOR}|received",
            ),
        ],
        **_place("donor", _DONOR, _COLLECT, f"{_RECIPIENT}|{_DELIVER}", "from|where.* from"),
        **_place("recipient", _RECIPIENT, _DELIVER, f"{_DONOR}|{_COLLECT}", "to|where.* go"),
    },
    "volunteers": {
        "volunteer_id": [f"({_WHO}|contact|record|person|constituent|member|user) (id|uuid|no)"],
        "first_name": [_has("(first|given) name", but="emergency|parent|guardian|last"), "first"],
        "last_name": [_has("(last|family) name|surname", but="emergency|parent|first"), "last"],
        "name": [
            f"(what is )?({_WHO}|your|contact|member)( s)?( full)? name|{_WHO}|first and last name"
        ],
        "postcode": [_has(_ZIP, but=_NOT_HOME)],
        "address": [_has("address", but=f"{_NOT_HOME}|line|city|state|country|type")],
        "registered_at": [
            f"(date )?(joined|registered|enrolled)( date| on| time)?|({_WHO}|member) since"
        ],
        "opted_out": [
            _has(f"(do not|don t|dont|never) {_CHANNEL}|no contact|dnc", but=_TOPIC),
            _has("opt(ed)? ?out|unsubscribed?", but=f"{_TOPIC}|reason"),
        ],
        "consent": [
            _has("consent(ed|s)?|opt(ed)? ?in|subscribed|contactable", but=f"{_TOPIC}|parent\\w*"),
            _has(
                "ok|okay|may|can we|permission|agree|allows?|receives?|wants?|enabled",
                _CHANNEL,
                but=f"{_TOPIC}|not|how|when|what|which|emergency",
            ),
            "notifications|notify|can (contact|text)",
        ],
        "status": [
            f"(({_WHO}|account|member|membership|current|contact|user|activity|active) )*"
            "(status|standing)"
        ],
        "active": [f"(is |are you )?(currently |still |an )?active( {_WHO})?"],
        "inactive": [
            "(is )?(inactive|archived|deleted|deactivated|disabled|suspended|banned|blocked"
            "|deceased|retired|on hold|on leave|paused)( at| on| date)?"
        ],
        "availability": [
            _has(
                "availability|available|(preferred|best|which|what) (days?|times?)",
                but="date|start\\w*|from|until|car|vehicle|notes?|updated",
            ),
            "days( of the week)?",
        ],
        "email": [f"{_WHOSE}e ?mail( address)?( 1)?"],
        "phone": [
            f"{_WHOSE}(mobile|cell)( ?phone)?( number| no)?( 1)?",
            f"{_WHOSE}(tele)?phone( number| no)?( 1)?",
        ],
    },
    "calls": {},
    "weather": {"element": ["attr|attribute|variable|var|parameter|measure(ment)?|metric|type"]},
}
# These serve only where a field has nothing better.
_LAST_RESORTS: dict[Kind, dict[str, list[str]]] = {
    "rescues": {
        "published_at": [
            _has("date|day|on|at", f"{_DELIVER}|completed"),
            _has("timestamp|created|submitted|submission"),
        ],
        "donor_id": [
            "(location|site|place|venue|partner|account|organi[sz]ation|company)( name| id)?",
            f"(food )?{_EVENT} (location|site|place|partner|address)( name)?",
            f"where|{_EVENT}( name| title)?|item",
        ],
        "claimed_by": [
            "(full |contact |user |member )?names?|person|username",
            f"({_WHO} )?e ?mail( address)?",
        ],
    },
}
_MATTERS: dict[Kind, str] = {
    "rescues": _has(
        f"status|cancell?ed|completed|no show|outcome|time|date|window|{_WHO}|{_LAT}|claimed"
        "|start|end|absen\\w+|attend\\w*|show\\w*|checked in",
        but="phone|e ?mail|notes?|comments?|hours|updated|modified|zone",
    ),
    "volunteers": _has(
        "status|consent|opt|opted|unsubscribed?|active|inactive|archived|do not|permission|paused"
        "|approved|eligible|suspended|end date|left|leave|state of|(un)?availab\\w*",
    ),
}


@lru_cache(2**12)
def words_of(heading: str) -> str:
    """`Pickup_Date__c`, `pickupDate` and `Rescue: Pickup Date (mm/dd)` all end in "pickup date"."""
    text = re.sub(r"(?<=\S)\s*(\(.*?\)|\[.*?\])|__c$", " ", heading[:200].strip())
    text = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", text).casefold().replace("#", " number ")
    return " ".join(re.findall(r"[^\W_]+", text))


@lru_cache(2**12)
def ranks(kind: Kind, heading: str, last_resort: bool = False) -> dict[str, int]:
    """The fields that a heading may stand for. A lower rank is more telling."""
    forms = {words_of(heading), words_of(heading.rpartition(":")[2])}  # Salesforce's Object: Field
    found = {}
    for field, patterns in patterns_of(kind, last_resort).items():
        whole = (i for i, p in enumerate(patterns) if re.fullmatch(p, words_of(heading)))
        short = (
            i
            for i, p in enumerate(patterns)
            if not p.startswith("(?") and any(re.fullmatch(p, form) for form in forms)
        )
        if (rank := next(whole, None)) is not None or (
            len(forms) > 1 and (rank := next(short, None)) is not None
        ):
            found[field] = rank
    return found


def patterns_of(kind: Kind, last_resort: bool) -> dict[str, list[str]]:
    return (_LAST_RESORTS if last_resort else _PATTERNS).get(kind, {})


def is_posting(heading: str) -> bool:
    return bool(re.search("publish|post|creat", heading.casefold()))


def matters(kind: Kind, heading: str) -> bool:
    return kind in _MATTERS and bool(re.fullmatch(_MATTERS[kind], words_of(heading)))


def is_personal(heading: str) -> bool:
    """Whether the column could tell apart two people of one name."""
    words = words_of(heading)
    return bool(re.search(rf"\b({_ADDRESS}|address|street|{_ZIP}|birth\w*|dob)\b", words)) and not (
        ranks("volunteers", heading).keys() & {"consent", "opted_out"}
    )


def address_beside(header: list[str], place: int, consents: list[int]) -> int | None:
    """The phone or email that a column of consents is about, if it is about only one."""
    if not (about := _sorts(header[place])) or not (
        addresses := [
            p for p, heading in enumerate(header) if p not in consents and _sorts(heading) & about
        ]
    ):
        return None
    named = [p for p in addresses if _sorts(header[p]) & about - {"phone"}]
    only = named if len(named) == 1 else addresses
    return only[0] if len(only) == 1 else place - 1 if place - 1 in addresses else None


@lru_cache(2**12)
def _sorts(heading: str) -> set[str]:
    """Of address. Every sort but email is also a phone."""
    words = re.sub(r"\b(texts?|sms|mobile)\b", "cell", words_of(heading).replace("e mail", "email"))
    found = set(re.findall(rf"\b({_ADDRESS}|call)\b", words))
    return {"email"} if "email" in found else found and found | {"phone"}


def is_negative(heading: str) -> bool:
    """Such as "Days you aren't available", whose cells mean the opposite."""
    words = r"\b(not?|non|never|cannot|un\w+|except\w*|restrict\w*|conflicts?|avoid|off)\b|n['’]t"
    return bool(re.search(words, heading[:400], re.IGNORECASE))


def time_of_week(heading: str) -> str | None:
    """The Monday of "Monday" or "Availability [Monday]": one column of a form's grid."""
    found = re.fullmatch(
        r"(?:.*availab.*[\[(:-] ?|available )?([a-z. ]+)[\])?]?", heading[:400].strip().casefold()
    )
    is_part = found and re.fullmatch(rf"({_WEEK_PART} ?){{1,2}}", found[1])
    return found[1] if found and is_part else None


def is_another_driver(heading: str) -> bool:
    other = "second|third|fourth|2 ?nd|3 ?rd|4 ?th|co|additional|other|extra|assistant"
    pattern = rf"({other}) ?{_WHO}( names?)?|{_WHO}( name| number)? (\d\d?|two|three|b|c)( name)?"
    return bool(re.fullmatch(pattern, words_of(heading)))
