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
            return name, None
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
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := file.read(2**20):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        _refuse_damaged_utf8(error)
        return _code_page(error.object[max(0, error.start - 40) :][: 2**18])
    return "utf-8", None


def _refuse_damaged_utf8(error: UnicodeDecodeError) -> None:
    """Reading such a file by a code page would spoil every accent for the sake of a few."""
    text = error.object.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - bad > bad:
        near = error.object[max(0, error.start - 20) : error.start + 20].decode("utf-8", "replace")
        raise GleanerError(
            f"The file is UTF-8 but for a damaged character, near '{printable(near)}'. Retype it, "
            "or give --encoding."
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
