"""What pages take from the address bar."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import Query
from pydantic import AfterValidator, BeforeValidator

from app.fields import Id, plain_text
from app.limits import FIRST_YEAR, LAST_YEAR
from app.record.rescue import Mode

PAGE_SIZE = 50
BLANK_IS_NONE = BeforeValidator(lambda value: value or None)


def _plausible(day: date | None) -> date | None:
    if day and not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"give a date from {FIRST_YEAR} to {LAST_YEAR}")
    return day


Day = Annotated[date | None, BLANK_IS_NONE, AfterValidator(_plausible)]
ListMode = Annotated[Mode | None, BLANK_IS_NONE]
Words = Annotated[str, AfterValidator(lambda text: plain_text(text).strip())]
QueriedId = Annotated[Id, Query(alias="id")]
PageNumber = Annotated[int, Query(alias="page", ge=1, le=10**6)]


@dataclass(frozen=True)
class Pager:
    wanted: int
    total: int
    query: dict[str, Any]  # to keep in the links

    @property
    def last(self) -> int:
        return max(1, -(-self.total // PAGE_SIZE))

    @property
    def number(self) -> int:
        return min(self.wanted, self.last)

    @property
    def rows(self) -> slice:
        return slice((self.number - 1) * PAGE_SIZE, self.number * PAGE_SIZE)
