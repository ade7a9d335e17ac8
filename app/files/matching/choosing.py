"""Chooses a column for each field, by its heading and its contents, and says what was unclear."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field

from app.errors import GleanerError
from app.fields import printable
from app.files.matching import headings
from app.files.matching.contents import Sample
from app.files.options import Kind
from app.files.parsing import clocks
from app.files.questions import Question

_NAMES = ("claimed_by", "donor_id", "recipient_id", "driver_first_name", "driver_last_name")
# Someone may be notified only if each such column allows it, so all are read, whatever they hold.
_WISHES = ("opted_out", "consent", "status", "inactive")
# These say nothing of what a table is, and a bad cell in one spoils no row.
EXTRAS = (
    "email",
    "phone",
    "contact_by",
    "notes",
    "minutes",
    "max_waves",
    "dispatch",
    "weight_kg",
    "weight_lb",
    "weight",
    "availability",
    "driver_phone",
)
# Under another program's heading these mean something else: remarks, or minutes worked.
_ONLY_AS_EXPORTED = {"rescues": ("notes", "minutes"), "volunteers": ("held",)}
# These may be counts: hours worked, or shifts missed.
_ONLY_IF_READABLE = ("weekly_hours", "absences")
# Only Gleaner's own export may start it sending messages, or give a rescue to a route.
_OWN, _AN_EXPORT = ("dispatch", "route", "regulars"), ["rescue_id", "published_at", "donor_id"]
_SURE_IDS = ("rescueid", "rescuenumber", "tripid", "id")
_RIVALLED = ("rescue_id", "published_at", "claimed_by", "donor_id", "recipient_id", "outcome")


@dataclass
class ColumnChoice:
    kind: Kind
    header: list[str]
    names: list[str]  # the header, folded
    sample: Sample
    parsers: Mapping[str, Callable[[str], object]]
    aliases: Mapping[str, list[str]]
    mapped: Collection[str]
    found: dict[str, int]
    more: dict[str, list[int]] = field(default_factory=dict)  # further columns of one field
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)  # fields that this kind of file needs

    def make(self) -> None:
        if "dropped_by" in self.found and self.sample.holds_ticks(self.found["dropped_by"]):
            self.found["absent"] = self.found.pop("dropped_by")  # 0 and 1 are nobody's ids
        for name in self.aliases:
            self._by_alias(name)
        if self.kind == "rescues":
            self._twin()
        elif self.kind == "volunteers":
            self._parts_of_the_week()
        for name in headings.patterns_of(self.kind, False):
            self._by_words(name)
        if self.kind == "rescues":
            self._last_resorts()
            self._days_beside_hours()
            self._whose_coordinates()
        self._further()
        self._rivals()
        self.warnings += self._overlooked()

    def free(self) -> list[int]:
        """The columns that are not read. A driver's phone may share a cell with their name."""
        taken = {place for name, place in self.found.items() if name != "driver_phone"}
        taken = taken.union(*self.more.values())
        return [place for place in range(len(self.header)) if place not in taken]

    def unused_names(self) -> list[int]:
        sample = self.sample
        return [
            place
            for place in self.free()
            if sample.filled(place)
            and sample.holds_names(place)
            and not re.search("^$|note|comment|remark", self.names[place])
        ]

    def columns_of_wishes(self) -> set[str]:
        """Those that say whether someone may be notified."""
        fields = [name for name in (*_WISHES, "active") if name in self.found]
        places = (p for name in fields for p in (self.found[name], *self.more.get(name, ())))
        return {printable(self.header[place].strip()) for place in places}

    def question(self, name: str, text: str, others: list[int]) -> Question:
        """Which column is meant. What was chosen is proposed, even if that is no column."""
        now = [self.found[name]] if name in self.found else []
        answers = {self.header[p].strip(): self._shown(p) for p in [*now, *others]}
        answers.pop("", None)
        proposed = self.header[now[0]].strip() if now else ""
        answers.setdefault(proposed, "there is no such column")
        return Question("map", name, text, answers, proposed)

    @property
    def lacks_a_donor(self) -> bool:
        return self.kind == "rescues" and "donor_id" in self.lacking

    def lack(self, name: str) -> None:
        self.lacking.append(name)
        is_donor = name == "donor_id" and self.lacks_a_donor
        if is_donor and name in self.mapped:  # the user said that there is none
            return
        text = f"No column was recognised as {name}, which {self.kind} need."
        question = self.question(name, text, list(range(len(self.header))))
        del question.answers[""]
        question.proposed = None
        if is_donor:
            question.answers[""] = "all the rescues are from one unnamed donor"
            if "claimed_by" in self.found and not self.unused_names():
                question.text = "No column says who the donor is. Is it all one donor?"
                question.proposed = ""
        self.questions.append(question)

    def _shown(self, place: int) -> str:
        return f"'{printable(self.header[place].strip())}'"

    def _fits(self, name: str, place: int) -> bool:
        if name in _WISHES or name == "active" or not self.sample:
            return True
        if name in ("rescue_id", "volunteer_id"):
            return self.kind == "calls" or self.sample.uniqueness(place) >= 0.9
        if name == "availability":
            is_readable = self.sample.share(place, self.parsers[name]) >= 0.3
            return is_readable and not headings.is_negative(self.header[place])
        if name in ("absent", "attended"):
            # Where most would be absent, it is a box that nobody ticks, or a running count.
            parse = self.parsers[name]
            return self.sample.share(place, parse) == 1 and not self.sample.is_mostly(place, parse)
        is_status = name == "outcome" and re.search("status|result", self.names[place])
        if is_status and 0 < len(set(self.sample.filled(place))) <= 12:
            return True  # a charity's own words, perhaps
        if name in EXTRAS:
            return bool(self.sample.filled(place))
        if name in _NAMES:
            return bool(self.sample.filled(place)) and self.sample.holds_names(place)
        if name == "element":
            return any(
                cell.upper() in ("PRCP", "TMAX", "TMIN") for cell in self.sample.filled(place)
            )
        if name == "pickup_end" and self.sample.share(place, float) == 1:  # an odometer, perhaps
            return self.sample.share(place, clocks.when) == 1 or "time" in self.names[place]
        return self.sample.share(place, self.parsers[name]) >= (0.5 if name == "outcome" else 0.7)

    def _parts_of_the_week(self) -> None:
        """A column for each day, or for each part of the day."""
        if "availability" in self.mapped or "weekly_hours" in self.found:
            return
        places = [p for p in self.free() if headings.time_of_week(self.header[p])]
        if places[1:] and not any(headings.is_negative(self.header[p]) for p in places):
            self.found["availability"], *self.more["availability"] = places

    def _by_alias(self, name: str) -> None:
        if name in self.mapped or (name == "weight_unit" and "weight" not in self.found):
            return
        free = range(len(self.header)) if name in ("name", "email", "phone") else self.free()
        if name in _ONLY_AS_EXPORTED.get(self.kind, ()):
            free = [p for p in free if self.names[p] != name or self.header[p].strip() == name]
        if self.kind == "rescues" and name in _OWN and self.header[:3] != _AN_EXPORT:
            return
        known = self.aliases[name]
        places = sorted(
            (p for p in free if self.names[p] in known), key=lambda p: known.index(self.names[p])
        )
        if name in _ONLY_IF_READABLE:
            places = [place for place in places if self.sample.share(place, float) < 0.5]
        if not places:
            return
        if self.names[places[0]] != name.replace("_", "") and self.kind != "weather":
            fitting = [place for place in places if self._fits(name, place)]
            if name == "rescue_id":
                fitting.sort(key=lambda place: -self.sample.uniqueness(place))
                places = [p for p in places if self.names[p] in _SURE_IDS and self.sample.filled(p)]
            elif name in ("published_at", "published_time", *_NAMES) and not fitting:
                # A column of weekdays or ticks gives way to any that is found by its words.
                others = [p for p in free if p not in places]
                if self._worded(name, others) or self.names[places[0]] in ("when", "time"):
                    places = places if self._only_times(name, places[0]) else []
            places = fitting or places
        if places:
            self.found[name] = self._among_twins(name, places)

    def _only_times(self, name: str, place: int) -> bool:
        """A bad time is a bad row, but a column of minutes worked is no time of day."""
        if len(self.sample.filled(place)) >= 5 and not self.sample.share(place, clocks.span):
            return False
        return name == "published_time" and self.sample.share(place, float) < 1

    def _among_twins(self, name: str, places: list[int]) -> int:
        twins = [place for place in places if self.names[place] == self.names[places[0]]]
        if name == "quality":  # each measurement is followed by its own flags
            value = max((p for n, p in self.found.items() if n.startswith("precip")), default=-1)
            return next((place for place in twins if place > value), twins[0])
        twins = [place for place in twins if self.sample.filled(place)] or twins
        if name in ("claimed_by", *_WISHES):
            self.more[name] = twins[1:]
        elif name not in EXTRAS and len({tuple(self.sample.column(place)) for place in twins}) > 1:
            raise GleanerError(
                f"Two columns are named {self._shown(twins[0])}. Rename or delete one."
            )
        return twins[0]

    def _worded(self, name: str, places: list[int], last_resort: bool = False) -> list[int]:
        ranked = sorted(
            (rank, place)
            for place in places
            if (rank := headings.ranks(self.kind, self.header[place], last_resort).get(name, -1))
            >= 0
        )
        return [place for _, place in ranked if self._fits(name, place)]

    def _by_words(self, name: str, last_resort: bool = False) -> None:
        if name in self.mapped or (name in self.found and name != "published_at"):
            return
        places = self._worded(name, self.free(), last_resort)
        if name in self.found:
            self._prefer_the_rescues_day(places)
        elif places and self._is_wanted(name, places[0]):
            self.found[name] = places[0]
        if name == "published_at" and not last_resort:
            self._twin()

    def _is_wanted(self, name: str, place: int) -> bool:
        found = self.found
        posted = "published_at" in found and headings.is_posting(self.names[found["published_at"]])
        if name == "pickup_date":
            return bool(posted) or "published_at" not in found
        if name == "pickup_start" and "published_time" in found:
            return bool(posted) or "start" in self.names[place]
        if name.startswith("driver_"):
            return "claimed_by" not in found
        if name == "claimed_by":
            return not found.keys() & {"claimers", "driver_first_name", "driver_last_name"}
        if name in ("first_name", "last_name"):
            return "name" not in found
        if name == "availability":
            return "weekly_hours" not in found
        if name == "volunteer_id":
            return self.sample.uniqueness(place) == 1
        if name.endswith(("_lat", "_lon")):
            other = name[:-3] + ("lon" if name.endswith("lat") else "lat")
            return other in found or bool(self._worded(other, self.free()))
        return True

    def _prefer_the_rescues_day(self, places: list[int]) -> None:
        """A form's timestamp, or a record made after the event, is not when it was posted."""
        taken = self.found["published_at"]
        if not places:
            return
        if self.names[taken] == "timestamp" or (
            self.names[taken].startswith("created") and self.sample.is_later(taken, places[0])
        ):
            self.found["published_at"] = places[0]

    def _twin(self) -> None:
        """Pickup Date goes with Pickup Time."""
        if "published_at" in self.found and "published_time" not in self.mapped:
            twin = self.names[self.found["published_at"]].replace("date", "time")
            place = next((p for p in self.free() if self.names[p] == twin), None)
            if place is not None and (
                self.sample.share(place, clocks.span) or not self.sample.share(place, clocks.when)
            ):
                self.found["published_time"] = place

    def _last_resorts(self) -> None:
        found = self.found
        start = found.get("pickup_start")
        dated_start = start is not None and self.sample.share(start, clocks.when) >= 0.7
        if "published_at" in found and "published_at" not in self.mapped:
            taken = found["published_at"]
            entered = self.names[taken].startswith("created")
            if dated_start and start is not None:
                late = entered and self.sample.is_later(taken, start)
                if late or self.names[taken] == "timestamp":
                    del found["published_at"]
        if not dated_start and "pickup_date" not in found:
            self._by_words("published_at", last_resort=True)
            days = [p for p in self.free() if "published_at" not in found and self._has_days(p)]
            if len(days) == 1 and "published_at" not in self.mapped:
                found["published_at"] = days[0]
            if "published_at" not in found and "pickup_start" not in self.mapped:
                found.pop("pickup_start", None)  # hours alone date nothing
        # A bare Time goes with the pickup's day, where that is apart from the posting's.
        clock = found.get("published_time")
        if "pickup_date" in found and clock is not None and self.names[clock] == "time":
            found.setdefault("pickup_start", found.pop("published_time"))
        for name in ("donor_id", "claimed_by"):
            if name not in found and (name != "donor_id" or "donor_lat" not in found):
                self._by_a_loose_word(name)

    def _by_a_loose_word(self, name: str) -> None:
        """A heading such as Name or Location could be anyone's, so the user is asked."""
        places = self._worded(name, self.free(), last_resort=True)
        place = next((p for p in places if self.sample.share(p, float) < 1), None)
        if place is not None and name not in self.mapped and self._is_wanted(name, place):
            self.found[name] = place
            text = f"{self._shown(place)} was read as {name}, as no heading says it more plainly."
            question = self.question(name, text, self.unused_names())
            question.answers[""] = "there is no such column"
            self.questions.append(question)

    def _days_beside_hours(self) -> None:
        """A pickup's start or end may have its day in one column and its hours in another."""
        found, sample = self.found, self.sample
        for name in ("pickup_start", "pickup_end"):
            if name not in found or f"{name}_time" in self.mapped:
                continue
            others = [p for p in self.free() if name in headings.ranks(self.kind, self.header[p])]
            hours = [p for p in others if sample.holds_hours(p)]
            if name == "pickup_start" and not hours:  # under a bare heading, such as Hours
                hours = [
                    p for p in self.free() if "hours" in self.names[p] and sample.holds_hours(p)
                ]
            days = [p for p in others if sample.holds_days(p)]
            if hours and sample.holds_days(found[name]):
                found[f"{name}_time"] = hours[0]
            elif days and name == "pickup_end" and sample.holds_hours(found[name]):
                found[name], found[f"{name}_time"] = days[0], found[name]

    def _has_days(self, place: int) -> bool:
        numbers = self.sample.share(place, float)  # a postcode would read as a spreadsheet's day
        return not numbers and self.sample.share(place, clocks.when) >= 0.9

    def _whose_coordinates(self) -> None:
        found = self.found
        if not {"donor_lat", "donor_lon"} <= found.keys() - set(self.mapped):
            return
        lat, lon = found["donor_lat"], found["donor_lon"]
        if self.names[lat] not in ("lat", "latitude") or "donor_id" not in found:
            return
        donor, recipient, driver = (
            self.sample.agreement(found[name], lat, lon) if name in found else None
            for name in ("donor_id", "recipient_id", "claimed_by")
        )
        both = f"{self._shown(lat)} and {self._shown(lon)}"
        remedy = "If that is wrong, give --map for donor_lat and donor_lon."
        if "recipient_lat" in found:
            return
        if recipient and recipient >= 0.8 and recipient > (donor or 0):
            found["recipient_lat"], found["recipient_lon"] = lat, lon
            message = f"{both} vary with the recipient, and were read as the recipient's. {remedy}"
        elif donor is not None and donor < 0.5 and (driver or 0) >= 0.8:
            message = f"{both} vary with the driver and not the donor, and were ignored. {remedy}"
        else:
            if "recipient_id" in found and (donor or 0) <= max(recipient or 0, 0.5):
                self.warnings.append(
                    f"{both} were read as the donor's. If they are the recipient's, give --map "
                    "for recipient_lat and recipient_lon."
                )
            return
        del found["donor_lat"], found["donor_lon"]
        self.warnings.append(message)

    def _further(self) -> None:
        for name in (n for n in ("claimed_by", "absent", *_WISHES) if n in self.found):
            free = self.free()
            if name == "claimed_by":
                places = [p for p in free if headings.is_another_driver(self.header[p])]
                places = [p for p in places if self.sample.holds_names(p)]
            else:
                places = (
                    [] if name in self.mapped and name != "absent" else self._worded(name, free)
                )
            self.more[name] = [*self.more.get(name, ()), *places]
            if self.more[name]:
                shown = ", ".join(map(self._shown, [self.found[name], *self.more[name]]))
                self.warnings.append(f"These columns were all read as {name}: {shown}.")

    def _rivals(self) -> None:
        asked = {question.subject for question in self.questions}.union(self.mapped)
        for name in (n for n in _RIVALLED if n in self.found and n not in asked):
            used = self.found[name]
            if self.kind != "rescues" or self.names[used] == name.replace("_", ""):
                continue
            free = self.free()
            spare = [p for p in free if self.names[p] in self.aliases[name]]
            if others := list(dict.fromkeys([*spare, *self._worded(name, free)]))[:3]:
                unread = " and ".join(f"{self._shown(place)} was not" for place in others)
                text = f"{self._shown(used)} was read as {name}, and {unread}."
                self.questions.append(self.question(name, text, others))

    def _overlooked(self) -> Iterator[str]:
        told = " ".join([*self.warnings, *(question.text for question in self.questions)])
        shown = [
            self._shown(place)
            for place in self.free()
            if headings.matters(self.kind, self.header[place])
            and self.sample.filled(place)
            and self._shown(place) not in told
        ]
        if shown:
            yield (
                f"Ignored, but may matter: {', '.join(shown[:12])}. To have a column read, give "
                "--map 'FIELD=COLUMN'."
            )
