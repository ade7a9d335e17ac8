"""Notices when an entry that is new, or newly named, may be someone whom Gleaner already knows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from app import names
from app.record.identity import pairs
from app.record.identity.index import Known, StoredIndex
from app.record.volunteers import Volunteer


class Revision(NamedTuple):
    before: Volunteer | None  # None: new
    after: Volunteer
    id_is_name: bool = False
    exported: bool = False  # by Gleaner, which says itself who is held


class Likeness(NamedTuple):
    position: int  # of the revision
    other: Known | None  # None: someone who was erased
    shared: str  # name, email or phone
    listed: bool  # the other is in the same file or request, as a separate entry

    @property
    def may_have_stopped(self) -> bool:
        """Two people who are listed side by side with one phone are a household."""
        if self.other is None:
            return True
        return self.other.stopped and (self.shared == "name" or not self.listed)

    @property
    def may_be_renumbered(self) -> bool:
        return self.other is not None and self.shared == "name" and not self.listed


def screen(connection: Connection, revisions: Sequence[Revision]) -> list[Likeness]:
    gained = [_keys_gained(revision) for revision in revisions]
    if not any(gained):
        return []
    index, settled = StoredIndex(connection), pairs.different(connection, "volunteer")
    holders = index.holders(set().union(*gained))
    listed = {revision.after.number for revision in revisions}
    texts = [_texts(revision, keys) for revision, keys in zip(revisions, gained, strict=True)]
    gone = index.erased({text: keys for own in texts for text, keys in own.items()})
    stopping: dict[str, list[Volunteer]] = defaultdict(list)
    for before, after, *_ in revisions:
        for key in after.keys if after.opted_out and not (before and before.stopped) else ():
            stopping[key] += [after] * key.startswith(names.NAME)
    found: dict[tuple[int, Known | None], Likeness] = {}
    for position, (revision, keys) in enumerate(zip(revisions, gained, strict=True)):
        number = revision.after.number
        alike: list[tuple[Known | None, str]] = [
            (other, key)
            for key in keys
            for other in holders.get(key, ())
            if other.number != number and (number, other.number) not in settled
        ]
        alike += [
            (Known(other.number, other.volunteer_id or "", other.name, stopped=True), key)
            for key in keys
            for other in stopping.get(key, ())
            if not revision.exported and _is_listed_twice(revision.after, other)
        ]
        alike += [(None, min(own)) for text, own in texts[position].items() if text in gone]
        for other, key in sorted(alike, key=lambda pair: not pair[1].startswith(names.NAME)):
            beside = other is not None and other.number in listed
            likeness = Likeness(position, other, pairs.what_is_shared(key) or "", beside)
            found.setdefault((position, other), likeness)
    return list(found.values())


def _is_listed_twice(one: Volunteer, namesake: Volunteer) -> bool:
    """A list that gives the very same name two ids, and no contact in common, has two people."""
    contacts = (names.keys_of([], [], each.email, each.phone) for each in (one, namesake))
    alike = one.name != namesake.name or bool(set.intersection(*contacts))
    return alike and one.volunteer_id != namesake.volunteer_id


def _keys_gained(revision: Revision) -> set[str]:
    before, after = revision.before, revision.after
    if after.stranger or before == after:
        return set()
    keys = after.keys
    if before is not None and not before.stranger:
        keys -= before.keys
    elif before is None and revision.id_is_name:
        keys |= names.name_keys(after.volunteer_id or "")
    elif before is None and not (after.name or names.has_several_words(after.volunteer_id or "")):
        keys = {key for key in keys if not key.startswith(names.NAME)}  # ids are exact
    return {key for key in keys if pairs.what_is_shared(key)}


def _texts(revision: Revision, gained: set[str]) -> dict[str, set[str]]:
    """What to look for among the erased, with its keys.

    Someone who was let back in is on the roster before their contacts are, so those are looked for
    only as an entry arrives.
    """
    before, after = revision.before, revision.after
    found = {text: names.name_keys(text) for text in (after.name, after.volunteer_id) if text}
    if before is None or before.stranger:
        contacts = names.keys_of([], [], after.email, after.phone)
        found |= {key: {key} for key in contacts}
    return {text: keys for text, keys in found.items() if keys & gained}
