"""An xlsx, xls or ods file as sheets of text, within the limits."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from app.errors import GleanerError, TooLarge
from app.fields import printable
from app.limits import LARGEST_UNPACKED, MOST_COLUMNS

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_PART = 2**28  # of a part that is loaded whole, such as the strings
_FORMS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
# Reading may take this much memory and time, and so much more for each byte unpacked.
_MEMORY, _MEMORY_PER_BYTE = 2**29, 40
_SECONDS, _SECONDS_PER_BYTE = 60, 5e-6
_OUT_OF_ROOM = (b"MemoryError", b"memory allocation", b"capacity overflow", b"limit exceeded")


@dataclass
class Page:
    name: str
    visible: bool
    is_vast: bool = False  # too large to be read
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)  # row → columns


def read_workbook(file: IO[bytes], chosen: str | None) -> tuple[str, list[Page]]:
    """Its format and its sheets. A hidden one has no rows, unless it is `chosen`."""
    content = file.read()
    form, size = _form_and_size(content) if content.startswith(ZIP) else ("xls", len(content))
    task = json.dumps([form, _MEMORY + _MEMORY_PER_BYTE * size, chosen])
    path = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "app.files.opening.grids", task],
            input=content,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path), "RUST_BACKTRACE": "0"},
            timeout=_SECONDS + _SECONDS_PER_BYTE * size,
        )
    except subprocess.TimeoutExpired:
        raise too_vast() from None
    if done.returncode:
        raise _failure(done.stderr, content)
    pages: list[Page] = []
    for line in map(json.loads, io.BytesIO(done.stdout)):
        if isinstance(line, dict):
            pages.append(Page(**line))
            continue
        number, cells, uncalculated = line
        pages[-1].rows.append((number, list(map(sys.intern, cells))))
        if uncalculated:
            pages[-1].uncalculated[number] = uncalculated
    return form, pages


def _form_and_size(content: bytes) -> tuple[str, int]:
    """The size is unpacked. A damaged archive is refused here, before a process is started."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.infolist()
            size, damaged = _checked_size(parts), archive.testzip()
    except GleanerError:
        raise
    except Exception:  # zipfile raises many kinds for a damaged archive
        raise _unreadable() from None
    names = {part.filename.lower().replace("\\", "/") for part in parts}
    if "encrypted-package" in names:
        raise _locked()
    if damaged or not (form := next((f for name, f in _FORMS.items() if name in names), None)):
        raise _unreadable()
    return form, size


def _checked_size(parts: list[zipfile.ZipInfo]) -> int:
    size = sum(part.file_size for part in parts)
    if size > LARGEST_UNPACKED or any(
        part.file_size > max(2**24, 100 * part.compress_size)
        or (part.file_size > _LARGEST_PART and "worksheets/" not in part.filename)
        for part in parts
    ):
        raise TooLarge(
            f"This workbook unpacks to over {LARGEST_UNPACKED // 2**30} GiB, or to over 100 times "
            "its size. Save it as CSV."
        )
    return size


def _failure(said: bytes, content: bytes) -> GleanerError:
    if b"PasswordError" in said or "EncryptedPackage".encode("utf-16-le") in content:
        return _locked()
    if vast := re.search(rb"^VastSheet: (.*)", said, re.MULTILINE):
        return too_vast(json.loads(vast[1]))
    if any(sign in said for sign in _OUT_OF_ROOM):
        return too_vast()
    return _unreadable()


def _locked() -> GleanerError:
    return GleanerError("This workbook has a password. Save a copy without one.")


def _unreadable() -> GleanerError:
    return GleanerError(
        "This is not a readable xlsx, xls or ods workbook. Save it again, as .xlsx or CSV."
    )


def too_vast(sheet: str | None = None) -> TooLarge:
    which = f"Sheet '{printable(sheet)}'" if sheet else "A sheet"
    return TooLarge(
        f"{which} spans too many rows and columns; the most columns are {MOST_COLUMNS:,}. Delete "
        "any stray cell far below or beside the table, or save the table as CSV."
    )
