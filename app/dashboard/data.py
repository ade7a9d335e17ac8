"""Uploading and downloading files."""

import io
import tempfile
from typing import Annotated, Any

from fastapi import Form, Request, Response, UploadFile
from fastapi.responses import StreamingResponse
from starlette.background import BackgroundTask

from app.dashboard.forms import Words
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.errors import GleanerError
from app.files import importing
from app.files.export import HEADERS, Exported, export
from app.files.options import DateOrder, Kind, Options, Units, zone_named
from app.files.reader import read
from app.http.guard import Calling, Serving
from app.limits import LARGEST_FILE
from app.storage import audit

router = pages(largest=LARGEST_FILE + 2**16)
_EMPTY: dict[str, Any] = {"kinds": list(HEADERS), "reading": None, "stored": None, "refusal": None}


@router.get("/data")
def data_page(request: Request) -> Response:
    return page(request, "data.html", 200, **_EMPTY)


@router.post("/data")
def upload(
    request: Request,
    service: Serving,
    caller: Calling,
    file: UploadFile,
    kind: Annotated[Kind, Form()],
    preview: Annotated[bool, Form()] = False,
    mapping: Annotated[str, Form(max_length=5_000)] = "",
    date_order: Annotated[DateOrder | None, Form()] = None,
    units: Annotated[Units | None, Form()] = None,
    timezone: Annotated[Words, Form()] = "",
    encoding: Annotated[Words, Form()] = "",
    sheet: Annotated[Words, Form()] = "",
    skip_bad_rows: Annotated[bool, Form()] = False,
) -> Response:
    shown = _EMPTY | {"kind": kind}
    try:
        pairs = [line for line in mapping.splitlines() if line.strip()]
        zone = zone_named(timezone, service.settings.timezone)
        options = Options(zone, pairs, date_order, units, encoding or None, sheet or None)
        reading = shown["reading"] = read(kind, file.file, options)
        with service.database.read() as connection:
            importing.relate(kind, reading, connection)
        if reading.faults and not skip_bad_rows:
            raise GleanerError("Correct the bad rows below, or tick “Skip bad rows”.")
        if not preview:
            shown["stored"] = importing.commit(service.database, caller.label, kind, reading)
    except GleanerError as error:
        return page(request, "data.html", error.status, **shown | {"refusal": str(error)})
    return page(request, "data.html", 200, **shown)


@router.get("/data/{kind}.csv")
def download(service: Serving, caller: Calling, kind: Exported) -> Response:
    # The mark makes Excel read the file as UTF-8.
    out = io.TextIOWrapper(tempfile.TemporaryFile(), "utf-8-sig", newline="")  # noqa: SIM115
    with service.database.read() as connection:
        export(connection, kind, out)
    with service.database.write() as write:
        audit.note(write, caller.label, f"download {kind}")
    out.seek(0)
    return StreamingResponse(
        iter(lambda: out.buffer.read(2**16), b""),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{kind}.csv"'},
        background=BackgroundTask(out.close),
    )
