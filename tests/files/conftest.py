import io
from zoneinfo import ZoneInfo

import pytest

from app.files import reader
from app.files.options import Options


@pytest.fixture
def read():
    def read(kind, content, zone="America/New_York", **options):
        content = content.encode() if isinstance(content, str) else content
        return reader.read(kind, io.BytesIO(content), Options(ZoneInfo(zone), **options))

    return read
