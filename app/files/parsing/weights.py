"""Weights. A unit in the cell outranks the column's."""

import re
from functools import partial
from typing import NamedTuple

from app.files.parsing import cells
from app.limits import KG_A_POUND, MOST_KG

_UNIT = re.compile(r"\s*(?:(kgs?|kilo(?:gram)?s?)|(lbs?|pounds?|#))\.?$")


class Weight(NamedTuple):
    size: float
    unit: str | None

    def kilograms(self, otherwise: str) -> float:
        return self.size * (KG_A_POUND if (self.unit or otherwise) == "lb" else 1)

    def __str__(self) -> str:
        return f"{self.size:g} {self.unit or ''}".strip()


def names(units: str) -> str:
    """The headings of a column in one of these units."""
    forms = "weight_{} {} total_{} total_weight_{} weight_in_{} {}_of_food {}_rescued {}_collected"
    return " ".join(forms.replace("{}", unit) for unit in units.split())


def unit(cell: str) -> str | None:
    """Of a column of units. Any other, such as boxes, is kept as it is written."""
    if cells.is_blank(cell):
        return None
    found = _UNIT.fullmatch(words := cell[:100].strip().casefold())
    return words if not found else "kg" if found[1] else "lb"


def _parse(unit: str | None, cell: str, decimal_commas: bool = False) -> Weight | None:
    """Nothing weighs 0: that is a sheet's way of leaving it blank."""
    if cells.is_blank(cell):
        return None
    words = cell[:100].strip().casefold().lstrip("'")
    if found := _UNIT.search(words):
        words, unit = words[: found.start()], "kg" if found[1] else "lb"
    if decimal_commas and re.fullmatch(r"[1-9]\d{0,2}\.\d{3},\d+", words):
        words = words.replace(".", "")
    elif not decimal_commas and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", words):
        words = words.replace(",", "")
    if not 0 <= (weight := Weight(cells.decimal(words), unit)).kilograms("kg") <= MOST_KG:
        raise ValueError(f"give a weight from 0 to {MOST_KG:,} kg")
    return weight if weight.size else None


kilograms, pounds, as_written = (partial(_parse, each) for each in ("kg", "lb", None))
