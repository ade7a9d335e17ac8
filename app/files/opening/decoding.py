"""Works out a text file's encoding."""

import codecs
import re
from typing import IO

import charset_normalizer

from app.errors import GleanerError
from app.fields import printable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
STRAY_BYTES = "gleaner-stray-bytes"  # an error handler: it reads what is not UTF-8 as cp1252
_WESTERN_UTF8 = re.compile(rb"[A-Za-z](?:\xc3[\xa0-\xbf]|\xe2\x80[\x93-\x9d])")
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 932, 936, 949, 950)]
_ACCENTED_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# Bytes that Western text does not put inside words, or a run of them as in Cyrillic or Greek.
_NOT_WESTERN = re.compile(
    rb"[\x81\x83\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf\xaf\x9f]"
    rb"|[\xa3\xa5\xb3\xaf][A-Za-z]"
)


def encoding_of(file: IO[bytes], given: str | None) -> tuple[str, str | None]:
    """The encoding, and a warning if it is a guess."""
    head = file.read(4096)
    for mark, name in _MARKS:
        if head.startswith(mark):
            error = _first_error(file) if name == "utf-8-sig" else None
            return name, _stray_warning(error) if error else None
    if given:
        try:
            b"".decode(given), "a".encode(given)
        except (LookupError, ValueError):
            raise GleanerError(
                f"'{printable(given)}' is not an encoding. Try --encoding cp1252, or utf-8."
            ) from None
        return given, None
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), None
    if (error := _first_error(file)) is None:
        return "utf-8", None
    if _mostly_utf8(file):
        return "utf-8", _stray_warning(error)
    return _code_page(error.object[max(0, error.start - 40) :][: 2**18])


def _first_error(file: IO[bytes]) -> UnicodeDecodeError | None:
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := file.read(2**20):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return error
    return None


def _mostly_utf8(file: IO[bytes]) -> bool:
    """Reading such a file by a code page would spoil its accents for the sake of stray bytes."""
    file.seek(0)
    decoder, sound, stray = codecs.getincrementaldecoder("utf-8")("replace"), 0, 0
    while chunk := file.read(2**20):
        text = decoder.decode(chunk)
        stray += text.count("\ufffd")
        sound += len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
        # A code page almost never spells a Western accent or quote mark in UTF-8 by chance.
        if len(_WESTERN_UTF8.findall(chunk)) * 10 > len(chunk) - len(
            chunk.decode("ascii", "ignore")
        ):
            return True
    return sound >= stray and sound > 0


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_windows)


def _stray_warning(error: UnicodeDecodeError) -> str:
    near = error.object[max(0, error.start - 20) : error.start + 20].decode("utf-8", STRAY_BYTES)
    return (
        "The file is UTF-8 but for some stray bytes, which were read as Windows text. If "
        f"'{printable(' '.join(near.split()))}' looks wrong, retype it."
    )


def _code_page(sample: bytes) -> tuple[str, str]:
    words = b" ".join(word for word in _ACCENTED_WORD.findall(sample) if not word.isascii())
    name = "cp1252"  # by far the commonest, and a few names are too little for statistics
    if _NOT_WESTERN.search(words):
        others = [page for page in _CODE_PAGES if page != name]
        found = charset_normalizer.from_bytes(words, cp_isolation=others).best()
        latin = len(re.findall(rb"[A-Za-z]", words)) > len(words) / 2
        name = "cp1250" if latin else found.encoding if found else name
    example = printable(words[:60].decode(name, "replace"), 40)
    return name, (
        f"The file is not UTF-8, and was read as {name}. If '{example}' looks wrong, give "
        "--encoding, or save it as CSV UTF-8."
    )
