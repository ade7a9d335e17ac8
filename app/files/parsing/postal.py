"""A cell that holds a postcode, or an address."""

import hashlib
import re
from typing import NamedTuple

from app import postcodes
from app.files.parsing import cells


def postcode(cell: str) -> str | None:
    if cells.is_blank(cell):
        return None
    if len(cell.strip()) > postcodes.LONGEST + len('=""'):
        return postcodes.ending(cell)
    typed = cells.text(cell) or ""
    return postcodes.ending(typed) or typed[: postcodes.LONGEST] or None


class Address(NamedTuple):
    postcode: str | None
    digest: str  # tells apart places that have no name


def address(cell: str) -> Address | None:
    if cells.is_blank(cell):
        return None
    letters = re.sub(r"\W", "", cell.casefold())
    return Address(postcodes.ending(cell), hashlib.sha256(letters.encode()).hexdigest()[:8])
