import io
from zoneinfo import ZoneInfo

import pytest

from app.errors import GleanerError
from app.files import reader
from app.files.options import Options


@pytest.fixture
def read():
    def read(kind, content, zone="America/New_York", **options):
        content = content.encode() if isinstance(content, str) else content
        reading = reader.read(kind, io.BytesIO(content), Options(ZoneInfo(zone), **options))
        if reading.is_halted:
            raise GleanerError("\n".join(map(str, reading.unanswered)))
        return reading

    return read
