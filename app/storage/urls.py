"""Reads GLEANER_DATABASE_URL."""

import re
from pathlib import Path

from sqlalchemy import URL, exc, make_url

from app.errors import GleanerError

_OPTIONS = re.compile(r"(\w+=[^&/]*&?)*")


def parse_url(text: str) -> URL:
    text = text.strip()
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return file_url(_meant(text.partition(":///")[2] or str(url.database), str(url.database)))
    raise GleanerError(
        "GLEANER_DATABASE_URL must look like sqlite:///gleaner.db or postgresql://user@host/name."
    )


def file_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path.resolve()))


def _meant(typed: str, decoded: str) -> Path:
    """In a URL, % starts an escape and ? the options; but people paste paths that hold them."""
    as_typed, as_url = Path(typed).expanduser(), Path(decoded).expanduser()
    for path in (as_typed, as_url):
        if path.is_file():
            return path
    garbled = "\ufffd" in decoded or not _OPTIONS.fullmatch(typed.partition("?")[2])
    in_its_folder = as_typed.parent != as_url.parent and as_typed.parent.is_dir()
    return as_typed if garbled or in_its_folder else as_url
