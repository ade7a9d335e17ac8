"""Finds rescues by any part of their id, or by their places, without scanning the table."""

import json
from array import array
from bisect import bisect_right
from collections.abc import Iterable

import numpy as np

from app.record.places import ROLES, PlaceRole
from ml.arrays import Arrays, Bools, Ints, grown
from ml.records import Rescue

MOST_BY_ID = 2_000


class Finder:
    def __init__(self) -> None:
        self._text = bytearray()  # every id in lower case, each ended by a newline
        self._starts, self._numbers = array("i"), array("i")  # of each id in that text
        self._codes: dict[str, int] = {"": 0}  # of the ids of donors and recipients
        self._places = np.zeros((0, 2), np.int32)
        self._listed = np.zeros(0, bool)

    def put(self, number: int, rescue_id: str, rescue: Rescue) -> None:
        self._listed = grown(self._listed, number + 1)
        self._places = grown(self._places, number + 1)
        if not self._listed[number]:
            self._listed[number] = True
            self._starts.append(len(self._text))
            self._numbers.append(number)
            self._text += rescue_id.casefold().encode() + b"\n"
        names = (place.id or "" for place in (rescue.donor, rescue.recipient))
        self._places[number] = [self._codes.setdefault(name, len(self._codes)) for name in names]

    def withdraw(self, number: int) -> None:
        self._places = grown(self._places, number + 1)
        self._places[number] = 0

    def packed(self, block: slice) -> Arrays:
        return {
            "finder.text": np.frombuffer(self._text, np.uint8),
            "finder.starts": np.array(self._starts),
            "finder.numbers": np.array(self._numbers),
            "finder.names": np.frombuffer(json.dumps(list(self._codes)).encode(), np.uint8),
            "finder.places": self._places[block],
        }

    def unpack(self, block: slice, arrays: Arrays) -> None:
        self._listed, self._places = (
            grown(self._listed, block.stop),
            grown(self._places, block.stop),
        )
        self._listed[arrays["finder.numbers"]] = True
        self._starts.frombytes((arrays["finder.starts"] + len(self._text)).tobytes())
        self._numbers.frombytes(arrays["finder.numbers"].tobytes())
        self._text += arrays["finder.text"].tobytes()
        names = json.loads(arrays["finder.names"].tobytes())
        codes = np.array([self._codes.setdefault(name, len(self._codes)) for name in names])
        self._places[block] = codes[arrays["finder.places"]]

    def counts(self, role: PlaceRole) -> dict[str, int]:
        """How many rescues each donor, or each recipient, has."""
        used = np.bincount(self._places[:, ROLES.index(role)], minlength=len(self._codes))
        return {name: int(used[code]) for name, code in self._codes.items() if name and used[code]}

    def grouped(self, role: PlaceRole, rows: Ints) -> tuple[list[str], Ints]:
        """Ids, and each of these rescues' place among them. The first, "", is for no id."""
        return list(self._codes), self._places[rows, ROLES.index(role)]

    def at(self, role: PlaceRole, place_ids: Iterable[str], rescues: int) -> Bools:
        """Which rescues have one of these donors, or recipients."""
        wanted, self._places = np.zeros(len(self._codes), bool), grown(self._places, rescues)
        wanted[[self._codes[name] for name in place_ids if name in self._codes]] = True
        return wanted.take(self._places[:rescues, ROLES.index(role)])

    def matching(self, words: str, rescues: int) -> tuple[Bools, bool]:
        """Whose ids hold the words, and whether the matches were cut off at MOST_BY_ID."""
        words = words.casefold()
        found = np.zeros(rescues, bool)
        needle, end = words.encode(errors="replace"), len(self._text)
        for _ in range(MOST_BY_ID):
            if (position := self._text.rfind(needle, 0, end)) < 0:
                return found, False
            row = bisect_right(self._starts, position) - 1
            found[self._numbers[row]], end = True, self._starts[row]
        return found, True
