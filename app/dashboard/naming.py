"""How the desk writes a volunteer, and reads one back from what a dispatcher typed."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from app.errors import GleanerError
from app.fields import printable
from app.state.directory import Directory

_MOST_SUGGESTED = 1_000


class Names:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def full(self, number: int) -> str:
        """With the id, since two people may share a name."""
        label, key = self._directory.label(number), self._directory.ids[number]
        return label if key in (None, label) else f"{label} ({key})"

    def of(self, numbers: Iterable[int]) -> list[str]:
        """Without anyone who was erased."""
        return [self.full(number) for number in numbers if self._directory.ids[number]]

    def suggested(self, first: Iterable[int]) -> list[str]:
        active = np.flatnonzero(self._directory.roster.active)[:_MOST_SUGGESTED].tolist()
        return self.of(dict.fromkeys([*first, *active]))

    def one(self, words: str, field: str) -> str:
        """The id. A slip must not add a former volunteer, as an unknown id in feedback does."""
        found = self._matching(words)
        if len(found) == 1:
            return self._directory.ids[found[0]] or ""
        if found:
            message = (
                f"Several volunteers have that name. Give one: {'; '.join(self.of(found[:5]))}."
            )
        elif words:
            message = f"'{printable(words)}' is no volunteer's id or name. Check the spelling."
        else:
            message = "Give a volunteer's name or id."
        raise GleanerError(message, field)

    def many(self, text: str, field: str) -> list[str]:
        """One a line, or else with commas or semicolons between."""
        parts = [
            part.strip()
            for line in text.splitlines()
            for part in ([line] if self._matching(line.strip()) else re.split("[,;]", line))
        ]
        return [self.one(part, field) for part in list(filter(None, parts)) or [""]]

    def _matching(self, words: str) -> list[int]:
        if (number := self._directory.number(words)) is not None:
            return [number]
        return self._by_name.get(words.casefold(), [])

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for number in self._directory.numbers.values():
            for name in {self._directory.label(number).casefold(), self.full(number).casefold()}:
                found[name.strip()].append(number)
        return found
