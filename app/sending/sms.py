"""Text that fits two SMS segments. One character outside GSM-7 would more than halve the room."""

import re
import unicodedata

ROOM = 306  # two segments of 153
_SINGLE = (
    "@£$¥èéùìòÇ\nØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡"
    "ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_DOUBLE = "^{}\\[~]|€"  # each takes an escape
_ALIKE = str.maketrans(
    {**dict.fromkeys("‘’`´", "'"), **dict.fromkeys("“”«»", '"'), **dict.fromkeys("‐‑–—−", "-")}
    | {"ł": "l", "Ł": "L", "đ": "d", "Đ": "D", "ı": "i", "œ": "oe", "Œ": "OE"}
)


def plain(text: str) -> str:
    """With accents taken off where GSM-7 lacks them, and without what it cannot show at all."""
    kept = (
        letter
        for given in unicodedata.normalize("NFC", text).translate(_ALIKE)
        for letter in (given if given in _SINGLE else unicodedata.normalize("NFKD", given))
        if letter in _SINGLE or letter in _DOUBLE
    )
    return re.sub(" {2,}", " ", "".join(kept)).strip()


def length(text: str) -> int:
    return len(text) + sum(letter in _DOUBLE for letter in text)


def shortened(text: str, most: int) -> str:
    while length(text) > most and len(text) > 3:
        text = text[: min(most, len(text) - 1) - 2].rstrip(" .") + ".."
    return text
