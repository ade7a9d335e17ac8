"""A phone number or an email address that was typed beside a name."""

import re

_NUMBER = re.compile(r"(?<![\w@/.-])\+?\(?\d[\d(). -]{5,18}\d(?![\w@/])")
_EMAIL = re.compile(r"(?<![^\s<(,;])[^\s<>(),;@]+@[^\s<>(),;]+")
_LABEL = r"(?:\b(?:cell|mobile|phone|ph|tel|home|text|call|e-?mail)\b[.:]? ?|\b[chmp]: ?|#)?"
_GAP = re.compile(rf"[-–,:/ ]*[(<\[]?{_LABEL}\0[)>\]]?", re.IGNORECASE)


def _is_phone(found: re.Match[str]) -> bool:
    """Not a date, a range of hours, or a short code."""
    text, digits = found[0], sum(map(str.isdecimal, found[0]))
    if re.match(r"\d{4}-\d\d-\d\d\b|\d\d?[.-]\d\d?[.-]\d\d", text) and digits != 10:
        return False
    return 10 <= digits <= 15 or bool(re.fullmatch(r"\d{3}[-. ]\d{4}", text))


def first_in(cell: str) -> str | None:
    return next((found[0] for found in _NUMBER.finditer(cell[:200]) if _is_phone(found)), None)


def is_in(name: str) -> bool:
    """A long number that stands alone, with no punctuation, is as likely to be an id."""
    return not name.isdecimal() and first_in(name) is not None


def without(name: str) -> str:
    """What is left of it, if that has letters."""
    cut = _EMAIL.sub("\0", _NUMBER.sub(lambda f: "\0" if _is_phone(f) else f[0], name))
    if "\0" not in cut:
        return name
    rest = " ".join(_GAP.sub(" ", cut).split()).strip(" ,:-–")
    return rest if any(map(str.isalpha, rest)) else ""
