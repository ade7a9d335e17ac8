"""Reads one cell, and writes one so that it reads back the same. Errors are ValueErrors."""

import json
import re
import unicodedata
from collections.abc import Callable
from datetime import datetime

from app import fields, weekly_hours
from app.limits import MOST_DRIVERS, MOST_MINUTES, MOST_WAVES
from app.quiet_hours import quiet_hours as standard_hours

_BLANK = {"", "n/a", "#n/a", "null", "\\n", "(null)", "<null>", "<na>", "-", "--", "–", "—"}
_BLANK_UNLESS_NAME = _BLANK | {"na", "n.a.", "nan", "nat", "none", "nil", "?", "unknown"}
_BLANK_AS_WRITTEN = {"NA", "NaN", "nan", "None"}  # by R and by pandas; Na and Nan are names
_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_SPACES = " \t\r\n\u00a0\u202f\u200b\ufeff\u200e\u200f"
_YES = {
    "yes",
    "y",
    "true",
    "t",
    "1",
    "1.0",
    "x",
    "on",
    "active",
    "ja",
    "oui",
    "sí",
    "si",
    "wahr",
    "vrai",
}
_NO = {"no", "n", "false", "f", "0", "0.0", "off", "inactive", "nein", "non", "falsch", "faux"}
_YES |= {"checked", "ticked", "tick", "enabled", *"✓✔☑✅√☒"}
_NO |= {"unchecked", "disabled", "notactive", *"☐✗✘❌"}
_CHANNELS = {"email": "email"} | dict.fromkeys(("sms", "text", "texts", "textmessage"), "sms")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_ANGLE = re.compile(
    r"([nsew]?)([^nsew°]+)(?:°(?:([\d.,]+)['′](?:([\d.,]+)(?:\"|″|′′))?)?)?([nsew]?)"
)


def is_blank(cell: str) -> bool:
    return cell.strip(_SPACES).casefold() in _BLANK_UNLESS_NAME


def _is_guarded(cell: str) -> bool:
    """Begins with the apostrophe that spreadsheets, and `escaped`, use to mean "this is text"."""
    rest = cell.lstrip("'")
    return cell != rest and (rest.isdecimal() or _needs_guard(rest))


def _needs_guard(words: str) -> bool:
    changed = words != " ".join(words.strip(_SPACES).split()) or not unicodedata.is_normalized(
        "NFC", words
    )
    return changed or words.startswith((*_FORMULA, "#")) or is_blank(words) or _is_rounded(words)


def _is_rounded(words: str) -> bool:
    return bool(re.fullmatch(r"\d[.,]\d+E\+\d\d", words))


def escaped(words: str) -> str:
    """Keeps text from being run as a formula, and from being trimmed or read as a blank."""
    return f"'{words}" if words and (_needs_guard(words) or _is_guarded(words)) else words


def text(cell: str) -> str | None:
    if cell.startswith("'") and len(cell) > 1 and _is_guarded(cell):
        return fields.plain_text(cell[1:])
    cell = unicodedata.normalize("NFC", " ".join(cell.strip(_SPACES).split()))
    if quoted := re.fullmatch(r'="(.*)"', cell):
        cell = quoted[1]
    return (
        None if cell.casefold() in _BLANK or cell in _BLANK_AS_WRITTEN else fields.plain_text(cell)
    )


def identifier(cell: str) -> str | None:
    if _is_rounded(cell.strip()):
        raise ValueError(
            "a spreadsheet has rounded this id; format the column as text, and export again"
        )
    if re.fullmatch(r"#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)", cell.strip()):
        raise ValueError("this is a spreadsheet's error; mend its formula")
    return None if (found := text(cell)) is None else fields.identifier(found)


def identifiers(cell: str) -> list[str] | None:
    """Separated by ; | or commas, or as a JSON or PostgreSQL array."""
    if is_blank(cell := cell.strip(_SPACES)):
        return None
    try:
        listed = json.loads(cell) if cell.startswith("[") else None
    except (ValueError, RecursionError):
        listed = None
    if isinstance(listed, list):
        return [fields.identifier(item) for item in listed]
    if cell[0] + cell[-1] in ("[]", "{}"):
        cell = re.sub("[\"']", "", cell[1:-1])
    separator = next((mark for mark in ";|\n" if mark in cell), ",")
    return [name for part in cell.split(separator) if (name := identifier(part))]


def joined(ids: list[str]) -> str:
    """The reverse of `identifiers`."""
    plain = ids and all(re.fullmatch(r"\w[\w.-]*", name) and escaped(name) == name for name in ids)
    return ";".join(ids) if plain else json.dumps(ids, ensure_ascii=False)


def _squeezed(cell: str) -> str:
    cell = "".join(unicodedata.normalize("NFKC", cell.replace("º", "°")).split()).strip(_SPACES)
    return cell.casefold().replace("−", "-").replace("–", "-").removeprefix("'")


def decimal(cell: str) -> float:
    """No quantity here reaches a thousand in earnest, so a comma is a decimal mark."""
    if not _DECIMAL.fullmatch(cell := _squeezed(cell).replace(",", ".")):
        raise ValueError("give a number, such as 2.5")
    return float(cell)


def amount(most: float, unit: str, least: float = 0) -> Callable[[str], float | None]:
    def parse(cell: str) -> float | None:
        if is_blank(cell):
            return None
        cell = _squeezed(cell).removesuffix(unit)
        if not least <= (value := 0.0 if cell in ("t", "trace") else decimal(cell)) <= most:
            raise ValueError(f"give a number of {unit} from {least:g} to {most:,}")
        return value

    return parse


def daily_cap(cell: str) -> int | None:
    if is_blank(cell):
        return None
    value = decimal(re.sub(r"(?<=\d),(?=\d{3}$)", "", cell.strip()))
    if not (0 <= value <= 10_000 and value == int(value)):
        raise ValueError("give a whole number from 0 to 10,000")
    return int(value)


def _angle(most: int, letters: str, advice: str) -> Callable[[str], float | None]:
    def parse(cell: str) -> float | None:
        if is_blank(cell):
            return None
        if found := _ANGLE.fullmatch(_squeezed(cell)):
            before, whole, minutes, seconds, after = found.groups()
            size = (
                abs(decimal(whole)) + decimal(minutes or "0") / 60 + decimal(seconds or "0") / 3600
            )
            if (side := before + after) not in ("", *letters):
                raise ValueError(advice)
            value = -size if side in ("s", "w") or whole.startswith("-") else size
        else:
            value = decimal(cell)
        if abs(value) > most:
            raise ValueError(advice)
        return value

    return parse


latitude = _angle(90, "ns", "a latitude is from -90 to 90; latitude and longitude may be swapped")
longitude = _angle(180, "ew", "a longitude is from -180 to 180; check for a lost decimal point")


def flag(cell: str) -> bool | None:
    if is_blank(cell):
        return None
    if (word := _squeezed(cell).rstrip("\ufe0f")) not in _YES | _NO:
        raise ValueError("give yes or no")
    return word in _YES


def tags(cell: str) -> tuple[str, ...]:
    return fields.tags(identifiers(cell) or ())


def drivers(cell: str) -> int | None:
    return _whole(cell, MOST_DRIVERS)


def _whole(cell: str, most: int) -> int | None:
    if is_blank(cell):
        return None
    if not (1 <= (value := decimal(cell)) <= most and value == int(value)):
        raise ValueError(f"give a whole number from 1 to {most:,}")
    return int(value)


def quiet_hours(cell: str) -> str | None:
    return None if is_blank(cell) else standard_hours(cell)


def notes(cell: str) -> str | None:
    if cell.startswith("'") and _is_guarded(cell):
        return fields.notes(cell[1:])
    return None if is_blank(cell) else fields.notes(cell)


def minutes(cell: str) -> int | None:
    return _whole(cell, MOST_MINUTES)


def waves(cell: str) -> int | None:
    return _whole(cell, MOST_WAVES)


def hours_of_the_week(cell: str) -> tuple[str, ...]:
    return weekly_hours.standard(identifiers(cell) or ())


def channel(cell: str) -> str | None:
    if is_blank(cell):
        return None
    if found := _CHANNELS.get(re.sub(r"\W", "", cell.casefold())):
        return found
    raise ValueError("give email or sms")


def absences(cell: str) -> tuple[tuple[datetime | None, datetime | None], ...]:
    """ISO intervals, in which `..` is an open end."""
    found = []
    for interval in identifiers(cell) or ():
        try:
            since, until = (
                None if end == ".." else fields.plausible_time(datetime.fromisoformat(end))
                for end in map(str.strip, interval.split("/"))
            )
            if not (since or until) or (since and until and until <= since):
                raise ValueError
        except (ValueError, TypeError):
            raise ValueError("give each as 2026-03-02/2026-03-09, with ; between them") from None
        found.append((since, until))
    return tuple(found)
