"""The one place that says who is meant: someone known, someone new or erased, or a question."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum

from sqlalchemy import Connection

from app import names
from app.record.identity.index import EntryKind, Index, Known, StoredIndex


class Unlisted(Enum):
    NEW = "new"
    ERASED = "erased"


@dataclass(frozen=True)
class Ambiguous:
    candidates: tuple[Known, ...]  # oldest first


Match = Known | Unlisted | Ambiguous
NEW, ERASED = Unlisted.NEW, Unlisted.ERASED


class Resolver:
    def __init__(self, index: Index) -> None:
        self.index, self._person = index, index.of_people

    @classmethod
    def of(cls, connection: Connection, kind: EntryKind = "volunteer") -> "Resolver":
        return cls(StoredIndex(connection, kind))

    def by_id(self, ids: Iterable[str]) -> dict[str, Known | Unlisted]:
        """Exact, as in the API. An id of several words is a name too, to erasure."""
        ids = list(dict.fromkeys(ids))
        known = self._with_ids(ids)
        unknown = {
            text: names.name_keys(text) if names.has_several_words(text) else set()
            for text in ids
            if text not in known
        }
        gone = self._erased(unknown)
        return {text: known.get(text) or (ERASED if text in gone else NEW) for text in ids}

    def by_name(self, texts: Iterable[str]) -> dict[str, Match]:
        """For what a person typed, in a file or at the desk: an id, or any name that was theirs.

        Someone on the roster comes before a stranger, even one whose id is this very text.
        """
        # pandas writes whole numbers as 7.0 in a column with gaps.
        meant = {text: re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts}
        exact = self._with_ids({*meant, *meant.values()})
        found: dict[str, Match] = {}
        for text, plain in meant.items():
            if known := exact.get(text) or exact.get(plain):
                found[text] = known
        loose = {
            text: names.typed_keys(plain, self._person)
            for text, plain in meant.items()
            if not isinstance(match := found.get(text), Known) or match.stranger
        }
        holders = self.index.holders(set().union(*loose.values()))
        for text, keys in loose.items():
            candidates = {known for key in keys for known in holders.get(key, ())}
            listed = {known for known in candidates if not known.stranger}
            if listed or (candidates and text not in found):
                found[text] = _closest(text, listed or candidates)
        unknown = (text for text in loose if text not in found)
        # An erased id blocks no other, so a label does not count here.
        gone = self._erased({text: _erasable(meant[text]) for text in unknown})
        return {text: found.get(text) or (ERASED if text in gone else NEW) for text in meant}

    def one(self, text: str) -> Match:
        return self.by_name([text])[text]

    def _with_ids(self, ids: Iterable[str]) -> dict[str, Known]:
        holders = self.index.holders(names.ID + text for text in ids)
        return {key.removeprefix(names.ID): found[0] for key, found in holders.items()}

    def _erased(self, keys: Mapping[str, set[str]]) -> set[str]:
        return self.index.erased({text: {names.ID + text, *own} for text, own in keys.items()})


def _erasable(text: str) -> set[str]:
    return {names.ID + text, *names.name_keys(text)}


def _closest(text: str, candidates: set[Known]) -> Known | Ambiguous:
    """Of Jose Diaz and José Díaz, the one who is spelt as typed."""
    lower = text.casefold()
    as_typed = {c for c in candidates if lower in (c.id.casefold(), (c.name or "").casefold())}
    first, *others = sorted(as_typed or candidates, key=lambda known: known.number)
    # Strangers of one name are one person, whom logs have spelt in several ways.
    return Ambiguous((first, *others)) if others and not first.stranger else first
