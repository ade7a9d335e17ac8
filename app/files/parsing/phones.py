"""A phone number or an email address that was typed beside a name."""

import re

_NUMBER = re.compile(
    r"(?<![\d@.])(?:\+\d[\d(). -]{8,16}\d|(?:1[-. ]?)?\(?\d{3}\)?[-–./ ]*\d{3}[-–. ]*\d{4}"
    r"|\(?0\d{2,4}\)?[ -]?\d{3,4}[ -]?\d{3,4}|\d{3}[-–. ]?\d{4})(?![\w@]|-\w)"
)
_EMAIL = re.compile(r"(?<![^\s<(,;])[^\s<>(),;@]+@[^\s<>(),;]+")
_LABEL = r"(?:\b(?:cell|mobile|phone|ph|tel|home|text|call|e-?mail)\b[.:]? ?|\b[chmp]: ?|#)?"
_GAP = re.compile(rf"[-–,:/ ]*[(<\[]?{_LABEL}\0( ?(x|ext\.?) ?\d+)?[)>\]]?", re.IGNORECASE)


def _is_phone(found: re.Match[str]) -> bool:
    """VOL-123-4567 and Driver 1234567 are ids. After a whole name, either is a phone."""
    before = found.string[: found.start()]
    is_apart = before[-1:] in " (:<[/" and not found[0].isdecimal()
    return is_apart or bool(re.search(r"[^\W\d]\.? +\(?[^\W\d]", before))


def first_in(cell: str) -> str | None:
    """A column of phones may hold bare digits."""
    numbers = _NUMBER.finditer(cell[:200])
    return next((f[0] for f in numbers if _is_phone(f) or f[0] == cell.strip()), None)


def is_in(name: str) -> bool:
    return any(map(_is_phone, _NUMBER.finditer(name[:200])))


def without(name: str) -> str:
    """What is left of it, if that has letters."""
    cut = _EMAIL.sub("\0", _NUMBER.sub(lambda f: "\0" if _is_phone(f) else f[0], name))
    if "\0" not in cut:
        return name
    rest = " ".join(_GAP.sub(" ", cut).split()).strip(" ,:-–")
    return rest if any(map(str.isalpha, rest)) else ""
