"""What a message to a volunteer says. Addresses, notes and phones stay behind the link."""

import math
import re
from typing import NamedTuple

from app.record.describing import Pickup
from app.record.outbox import Kind
from app.record.standing import Details
from app.record.volunteers import Volunteer
from app.sending import sms
from app.settings import Settings
from ml.geo import point

_KM_A_MILE = 1.609344
# By kind, or by what it is about: the subject, the sentence, and what the link is for.
_WORDS = {
    "offer": ("Can you drive?", "can you take food from {}?", "Say yes or no"),
    "thanks": ("It's yours:", "thank you! You are driving {}.", "Address and notes"),
    "reminder": ("Reminder:", "a reminder that you are driving {}.", "Details, or give it back"),
    "change": (
        "Changed:",
        "your pickup has changed. You are driving {}.",
        "Details, or give it back",
    ),
    "cancelled": ("Cancelled:", "your pickup is cancelled: {}. Please do not go.", "Details"),
    "released": ("No longer yours:", "you are no longer down for {}. Please do not go.", "Details"),
    "covered": ("Thank you:", "thank you for offering. Someone else has {}.", "Details"),
    "free": ("Needed again:", "a driver is needed again for {}.", "Say yes or no"),
}


class Wording(NamedTuple):
    subject: str
    email: str
    text: str  # for a phone


def distance(settings: Settings, person: Volunteer, details: Details) -> str | None:
    """From their home to the donor, in a straight line, and too rough to locate either."""
    if not (person.lat or person.lon) or not (details.donor.lat or details.donor.lon):
        return None
    km = math.dist(point(person.lat, person.lon), details.donor.point)
    size, unit = (km / _KM_A_MILE, "mile") if settings.country in ("US", "GB") else (km, "km")
    size = max(round(size), 1)
    return f"about {size:,} {unit}{'s' * (unit == 'mile' and size > 1)}"


def first_name(person: Volunteer) -> str | None:
    words = (person.name or "").rpartition(",")[2].split()  # a sheet may have "Lee, Ann"
    return words[0] if words and re.fullmatch(r"[^\W\d_][\w'’-]{1,19}", words[0]) else None


def worded(
    settings: Settings,
    kind: Kind,
    about: str | None,
    person: Volunteer,
    pickup: Pickup,
    link: str | None,
    away: str | None = None,
    by_hand: bool = False,
) -> Wording:
    """`away` is how far they live from the donor. One sent `by_hand` offers no STOP."""
    title, sentence, purpose = _WORDS.get(about or "") or _WORDS[kind]
    name, charity = first_name(person), settings.charity_name
    how_far = f" It is {away} from you." if away else ""

    def opening(greeted: str | None, what: Pickup) -> str:
        words = sentence.format(what)
        return (f"{greeted}, {words}" if greeted else words[0].upper() + words[1:]) + how_far

    own = "That link is yours alone. There you can also pause or stop these messages."
    ending = f"\n\n{purpose}:\n{link}\n\n{own}" if link else ""
    text = ""
    for most in (60, 40, 25, 15, 8):  # characters for each name, until it all fits

        def short(name: str | None, otherwise: str | None, most: int = most) -> str | None:
            kept = sms.plain(name or "")
            return sms.shortened(kept, most) if re.search(r"\w", kept) else name and otherwise

        what = Pickup(
            short(pickup.donor, "a donor") or "", short(pickup.recipient, None), pickup.when
        )
        text = f"{short(charity, 'Food rescue')}: {opening(short(name, None), what)}"
        text += f" {purpose}: {link}" if link else ""
        text += " Reply STOP to opt out." * (kind == "offer" and not by_hand)
        if sms.length(text) <= sms.ROOM:
            break
    return Wording(f"{title} {pickup}", f"{opening(name, pickup)}{ending}\n\n{charity}\n", text)
