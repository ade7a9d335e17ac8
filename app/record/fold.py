"""The one function that says where a rescue stands. It is pure, and reads no clock.

Files count first, because an export may be older than anything that Gleaner has been told since.
Feedback then counts in the order in which it happened.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from operator import itemgetter
from typing import cast

from app.limits import FARTHEST_AHEAD
from app.record.next_wave import NextWave, Versions, next_wave
from app.record.reach import reach_of
from app.record.rescue import Call, DetailChanges, Event, Outcome, PlaceChange, Reaction, Story
from app.record.standing import Claim, Collection, Details, Reach, Site, Standing

_TIMING = {"pickup_start", "pickup_end", "minutes", "max_waves", "dispatch"}


def fold(story: Story) -> Standing:
    routed = [event for event in story.events if event.source == "route"]
    files = _beside_route(routed, [event for event in story.events if event.source == "file"])
    told = [event for event in story.events if event.source in ("request", "edit")]
    reports = in_order(_beside_route(routed, story.reports))
    changing = [event for event in (*routed, *files, *told) if event.changes]
    details = _details(story, changing)

    drivers = _Drivers(routed[-1].claimed_by if routed else (), details)
    in_service_from = min((event.revision for event in (*told[:1], *routed[:1])), default=None)
    for event in files:
        drivers.read_file(event, details.drivers_needed, in_service_from)
    given_back = {volunteer for event in reports for volunteer in event.dropped_by}
    filed = {name: at for name, at in drivers.claims.items() if name not in given_back}
    for event in reports:
        if not event.outcome_implied:
            drivers.hear(event, _drivers_needed(story, event, details))
    if drivers.reopened_by and drivers.outcome is None:
        drivers.fill(_named_since(files, reports, filed), details.drivers_needed)
    drivers.seat_regulars(details.drivers_needed)
    drivers.conclude(details.drivers_needed, filed)
    if drivers.outcome is None and not drivers.claims and _ran_out(reports, details):
        drivers.outcome = "unclaimed"
    # A skipped date is off. One that has only left the rule is off once nobody covers it.
    if routed and routed[-1].outcome and not (routed[-1].outcome_implied and drivers.claims):
        drivers.outcome, drivers.claims = "cancelled", {}
    no_shows = tuple(
        volunteer
        for volunteer, at in drivers.left_at.items()
        if volunteer in drivers.dropped
        and at >= details.ends_at
        and drivers.outcome in (None, "unclaimed")
    )

    reach = reach_of(story.waves, files, reports, details.published_at)
    claims = tuple(Claim(*claim) for claim in drivers.claims.items())
    versions = _versions(story, changing, details)
    coming = NextWave()
    if drivers.outcome is None:
        coming = next_wave(story, reach, reports, versions, drivers.reopened_by)
    return Standing(
        details,
        drivers.outcome,
        claims,
        claims[0].at if claims else drivers.unassigned_time,
        tuple(drivers.dropped),
        _declined([*files, *reports]),
        _reactions(reports, reach),
        reach,
        coming.at,
        misdated=details.published_at > _when_dated(story) + FARTHEST_AHEAD,
        setback=coming.setback,
        outdated=tuple(w.wave for w in reach if versions.is_outdated(w.revision)),
        lapsed=_lapsed([*files, *reports], versions),
        collection=drivers.collection if drivers.claims or drivers.outcome == "claimed" else None,
        regulars=tuple(volunteer for volunteer in drivers.regulars if volunteer in drivers.claims),
        no_shows=no_shows,
        regular_missed=any(volunteer in drivers.regulars for volunteer in no_shows),
    )


def _beside_route(routed: Sequence[Event], events: Sequence[Event]) -> Sequence[Event]:
    """Without what only repeats a route's details or regulars, so the route can change them."""
    if not routed:
        return events
    said: list[tuple[str, object]] = [
        (name, _compared(value))
        for event in routed
        for name, value in (event.changes or {}).items()
    ]
    unseated = {
        volunteer: later.revision
        for earlier, later in pairwise(routed)
        for volunteer in earlier.claimed_by
        if volunteer not in routed[-1].claimed_by
    }

    def own(event: Event) -> Event:
        pairs = (event.changes or {}).items()
        changes = {name: value for name, value in pairs if (name, _compared(value)) not in said}
        event = replace(event, changes=cast(DetailChanges, changes) or None)
        named = tuple(v for v in event.claimed_by if unseated.get(v, -1) < event.revision)
        if named == event.claimed_by or event.is_collection:
            return event
        outcome = event.outcome if named else None
        return replace(event, claimed_by=named, outcome=outcome, claimed_at=None)

    return [own(event) for event in events]


def _compared(detail: object) -> object:
    """A place goes by its id, where it has one."""
    if isinstance(detail, dict):
        return detail.get("id") or (detail.get("lat"), detail.get("lon"))
    return detail


def _ran_out(reports: Sequence[Event], details: Details) -> bool:
    """The dispatcher saw its end pass. Any claim, a later end or "open" overrules that."""
    last = next((e for e in reversed(reports) if e.outcome in ("unclaimed", "open")), None)
    return last is not None and last.outcome_implied and details.ends_at <= last.received_at


def _details(story: Story, events: Iterable[Event]) -> Details:
    details = Details(story.events[0].received_at)
    for event in events:
        details = changed(details, event.changes or {})
    return details


def _versions(story: Story, changing: Sequence[Event], now: Details) -> Versions:
    """Only what bears on the plan makes a version, so most rescues have none to compare."""
    timing = [e for e in changing if not _TIMING.isdisjoint(e.changes or ())]
    if not timing or timing == [story.events[0]]:
        return Versions((), now)
    marks = sorted([story.events[0], *timing], key=lambda event: event.revision)
    each = [(m, _details(story, (e for e in changing if e.revision <= m.revision))) for m in marks]
    return Versions(each, now)


def in_order(reports: Iterable[Event]) -> list[Event]:
    """By `occurred_at`, or else by arrival. Ties go by content, so arrival cannot decide them."""
    keyed, arrived = [], None
    for event in reports:
        arrived = max(arrived or event.received_at, event.received_at)  # replicas' clocks differ
        if event.occurred_at is None:
            keyed.append(((arrived, event.revision, ""), event))
        else:
            keyed.append(((event.occurred_at, _finality(event), _content(event)), event))
    return [event for _, event in sorted(keyed, key=itemgetter(0))]


def _finality(event: Event) -> int:
    """At one instant they go: unclaimed, a claim, a drop-out, cancelled, open."""
    if event.outcome in ("open", "cancelled"):
        return -1 if event.outcome == "open" else -2
    if event.dropped_by or event.reactions == ():
        return -3
    return -4 if event.outcome == "claimed" else -5


def _content(event: Event) -> str:
    return repr(replace(event, revision=0, received_at=event.occurred_at or event.received_at))


def changed(details: Details, changes: DetailChanges) -> Details:
    return Details(
        changes.get("published_at", details.published_at),
        _moved(details.donor, changes.get("donor")),
        _moved(details.recipient, changes.get("recipient")),
        changes.get("precipitation_mm", details.precipitation_mm),
        changes.get("pickup_start", details.pickup_start),
        changes.get("pickup_end", details.pickup_end),
        changes.get("drivers_needed", details.drivers_needed),
        changes.get("required_tags", details.required_tags),
        changes.get("notes", details.notes),
        changes.get("minutes", details.minutes),
        changes.get("max_waves", details.max_waves),
        changes.get("dispatch", details.dispatch),
        changes.get("revised", details.revised),
        changes.get("route", details.route),
    )


def _moved(site: Site, change: PlaceChange | None) -> Site:
    """Another id is another place, so the old coordinates do not carry over to it."""
    if change is None:
        return site
    name = change.get("id", site.id)
    if "lat" in change:
        return Site(name, change["lat"], change.get("lon"), change.get("looked_up", False))
    return replace(site, id=name) if site.id in (None, name) else Site(name)


def _when_dated(story: Story) -> datetime:
    """When Gleaner was last told the time of publication."""
    dating = [e.received_at for e in story.events if "published_at" in (e.changes or ())]
    return max(dating) if dating else story.events[0].received_at


def _drivers_needed(story: Story, report: Event, final: Details) -> int:
    """An undated report is read as it was meant on arrival: a later edit does not change it."""
    if report.occurred_at is not None:
        return final.drivers_needed
    given = [
        (event.source != "file", event.revision, event.changes["drivers_needed"])
        for event in story.events
        if event.changes and "drivers_needed" in event.changes and event.revision < report.revision
    ]
    return max(given)[2] if given else 1


def _named_since(
    files: Sequence[Event], reports: Sequence[Event], filed: dict[int, datetime | None]
) -> dict[int, datetime | None]:
    """Those of `filed` whom no report has overruled, because a file first named them later."""
    deciding = [event for event in reports if event.outcome not in (None, "open")]
    last = max((event.revision for event in deciding), default=-1)
    earlier = (event for event in (*files, *deciding) if event.revision <= last)
    known = {volunteer for event in earlier for volunteer in event.claimed_by}
    return {volunteer: at for volunteer, at in filed.items() if volunteer not in known}


@dataclass
class _Drivers:
    """Who holds the rescue, as the events go by."""

    regulars: tuple[int, ...]
    details: Details
    outcome: Outcome | None = None
    claims: dict[int, datetime | None] = field(default_factory=dict)
    dropped: dict[int, None] = field(default_factory=dict)
    left_at: dict[int, datetime] = field(default_factory=dict)  # when a report took their claim
    covered: bool = False  # reported as claimed outright, however many drivers were named
    unassigned_time: datetime | None = None  # a claim's time that came ahead of its claimer
    reopened_by: Event | None = None
    collection: Collection | None = None

    def read_file(self, event: Event, needed: int, in_service_from: int | None) -> None:
        """A row states the whole outcome, so it replaces that of an earlier row."""
        self.dropped |= dict.fromkeys(event.dropped_by)
        if event.occurred_at:  # only a row that tells of a no-show has one
            self.left_at |= dict.fromkeys(event.dropped_by, event.occurred_at)
        in_service = in_service_from is not None and in_service_from < event.revision
        blank = event.outcome_implied and event.outcome == "unclaimed"
        if blank and (in_service or self.outcome == "cancelled"):
            return  # an empty cell is too weak to overrule either
        if event.outcome is not None:
            self.outcome = None if event.outcome == "open" else event.outcome
            if event.claimed_by or event.outcome != "claimed":  # a row may only lack the name
                self.claims = {name: self.claims.get(name) for name in event.claimed_by}
            outright = not (event.outcome_implied and self.claims)
            self.covered = event.outcome == "claimed" and outright and len(self.claims) < needed
            self.unassigned_time = None
        if event.claimed_at:
            self._date(next(iter(self.claims), None), event.claimed_at)
        self._collect(event, needed)

    def hear(self, event: Event, needed: int) -> None:
        holders = [*self.claims, *self._stand_ins(needed)] if self.regulars else list(self.claims)
        for volunteer in holders if event.outcome == "unclaimed" else event.dropped_by:
            if volunteer in holders:
                self.left_at[volunteer] = event.occurred_at or event.received_at
                if self.regulars and self.left_at[volunteer] >= self.details.ends_at:
                    # It is too late for a reserve.
                    self.regulars = tuple(v for v in self.regulars if v in holders)
        for volunteer in event.dropped_by:
            self.dropped[volunteer] = None
            if volunteer in holders or (self.covered and len(self.claims) < needed):
                self.claims.pop(volunteer, None)
                self.outcome, self.covered, self.unassigned_time = None, False, None
                self.reopened_by, self.collection = event, self.collection if holders[1:] else None
        if event.outcome in ("unclaimed", "cancelled"):
            if event.outcome == "unclaimed":  # the older way to report a drop-out
                self.dropped |= dict.fromkeys(holders)
            self.outcome, self.claims = event.outcome, {}
            self.covered, self.unassigned_time, self.collection = False, None, None
        elif event.outcome == "open":
            if self.outcome in ("unclaimed", "cancelled"):
                self.outcome, self.reopened_by = None, event
        elif event.claimed_by:
            self._claim(event.claimed_by[0], event, needed)
        elif event.outcome == "claimed":
            self.outcome, self.covered = "claimed", len(self.claims) < needed
        if event.claimed_at:
            whose = (event.claimed_by or tuple(self.claims) or (None,))[-1]
            self._date(whose, event.claimed_at)
        self._collect(event, needed)

    def fill(self, named: dict[int, datetime | None], needed: int) -> None:
        """A file may say who took a place that was given back."""
        for volunteer, at in named.items():
            if len(self.claims) < needed:
                self.claims.setdefault(volunteer, at)

    def seat_regulars(self, needed: int) -> None:
        """They have whatever places nobody else has claimed."""
        for volunteer in self._stand_ins(needed):
            self.claims[volunteer] = None

    def _stand_ins(self, needed: int) -> list[int]:
        free = [v for v in self.regulars if v not in self.claims and v not in self.dropped]
        is_live = self.outcome in (None, "claimed")
        return free[: max(needed - len(self.claims), 0)] if is_live else []

    def conclude(self, needed: int, filed: dict[int, datetime | None]) -> None:
        if self.covered and not self.claims:  # a file may name whom the feedback did not
            self.claims = {name: at or self.unassigned_time for name, at in filed.items()}
        if self.claims:
            self.outcome = "claimed" if self.covered or len(self.claims) >= needed else None
        self.dropped = {name: None for name in self.dropped if name not in self.claims}

    def _collect(self, event: Event, needed: int) -> None:
        """Food that was moved had a driver, named or not."""
        if event.is_collection and event.outcome not in ("unclaimed", "cancelled"):
            at, weight = self.collection or (None, None)
            self.collection = Collection(event.collected_at or at, event.weight_kg or weight)
            if not (self.claims or self._stand_ins(needed)):
                self.outcome, self.covered = "claimed", True

    def _claim(self, volunteer: int, event: Event, needed: int) -> None:
        at = self.claims.get(volunteer) or self.unassigned_time or event.occurred_at
        if needed == 1:  # a second claimer corrects the first
            self.claims, self.covered = {}, False
        self.claims[volunteer], self.unassigned_time = at, None
        self.dropped.pop(volunteer, None)

    def _date(self, claimer: int | None, at: datetime) -> None:
        if claimer is None:
            self.unassigned_time = at
        else:
            self.claims[claimer] = at


def _declined(events: Sequence[Event]) -> tuple[Call, ...]:
    """A call with no time is the same call as any other to that person."""
    if not (calls := {call: None for event in events for call in event.declined or ()}):
        return ()
    timed = {call.volunteer for call in calls if call.at}
    return tuple(call for call in calls if call.at or call.volunteer not in timed)


def _lapsed(events: Sequence[Event], versions: Versions) -> tuple[int, ...]:
    """Who said no, or gave the rescue back, only while it was at quite another time."""
    if not versions.each:
        return ()
    lapsed: dict[int, bool] = {}
    for event in events:
        for volunteer in (*event.dropped_by, *(call.volunteer for call in event.declined or ())):
            lapsed[volunteer] = lapsed.get(volunteer, True) and versions.is_outdated(event.revision)
    return tuple(volunteer for volunteer, has_lapsed in lapsed.items() if has_lapsed)


def _reactions(reports: Sequence[Event], reach: Sequence[Reach]) -> tuple[Reaction, ...]:
    standing: set[Reaction] = set()
    for event in reports:
        if event.reactions == () and event.wave and len(reach) > 1:
            theirs = {v for wave in reach if wave.wave == event.wave for v in wave.notified or ()}
            standing = {reaction for reaction in standing if reaction.volunteer not in theirs}
        elif event.reactions == ():
            standing = set()
        standing.update(event.reactions or ())
    return tuple(sorted(standing))
