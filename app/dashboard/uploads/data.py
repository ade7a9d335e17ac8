"""Uploading and downloading files."""

import io
import tempfile
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from fastapi import Form, Request, Response, UploadFile
from fastapi.responses import StreamingResponse
from starlette.background import BackgroundTask

from app.bulk import staging
from app.dashboard.guard import pages
from app.dashboard.queries import Words
from app.dashboard.render import page
from app.dashboard.uploads.backtest import next_steps
from app.dashboard.uploads.upload import Instructions, Upload
from app.dashboard.uploads.upload_process import read_and_store
from app.dashboard.uploads.wording import for_the_page
from app.errors import GleanerError, Unavailable
from app.files.export import HEADERS, export
from app.files.options import DateOrder, Exported, Kind, Options, Units, zone_named
from app.http.guard import Calling, Serving
from app.limits import FIRST_YEAR, LARGEST_FILE, LAST_YEAR
from app.storage import audit

router = pages(largest=LARGEST_FILE + 2**16)


@router.get("/data")
def data_page(request: Request, service: Serving) -> Response:
    steps = next_steps(service.database, service.settings.timezone)
    return page(request, "uploads/data.html", kinds=list(HEADERS), upload=None, steps=steps)


@router.post("/data")
def receive(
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
    sheet: Annotated[str, Form(max_length=200)] = "",
    skip_bad_rows: Annotated[bool, Form()] = False,
    column: Annotated[list[str] | None, Form(max_length=100)] = None,
    word: Annotated[list[str] | None, Form(max_length=500)] = None,
    same: Annotated[list[str] | None, Form(max_length=200)] = None,
    year: Annotated[int | None, Form(ge=FIRST_YEAR, le=LAST_YEAR)] = None,
    recall: Annotated[bool, Form()] = False,
    settled: Annotated[bool, Form()] = False,
) -> Response:
    """The page sends `recall` with a new file, and then `settled` with its menus.

    A script sends neither, so its result never depends on an earlier upload.
    """
    database, usual = service.database, service.settings.timezone
    pairs = [pair for pair in (*mapping.splitlines(), *(column or ())) if pair.strip()]
    options = Options(
        usual,
        pairs,
        date_order,
        units,
        encoding or None,
        sheet or None,
        skip_bad_rows,
        service.settings.country,
        service.settings.unit,
        [pair for pair in word or () if pair],
        [pair for pair in same or () if pair],
        year,
    )
    upload, refusal, status = Upload(kind, options), None, 200
    try:
        upload.options = replace(options, zone=zone_named(timezone, usual))
        instructions = Instructions(caller.label, preview, recall, settled)
        upload = read_and_store(service.settings, database, upload, file.file, instructions)
    except GleanerError as error:
        upload.refusal = error
    if upload.refusal:
        asking = preview and (recall or settled)  # a question on the way is no failure
        refusal, status = str(upload.refusal), 200 if asking else upload.refusal.status
    if upload.stored:
        # Catches up, so that the file counts at the next request. It is stored even if this fails.
        with suppress(Unavailable), service.state.current():
            pass
    return page(
        request,
        "uploads/data.html",
        status,
        kinds=list(HEADERS),
        upload=upload,
        sheets=[(name, name) for name in upload.sheets],
        refusal=refusal,
        preview=preview,
        skip_bad_rows=skip_bad_rows,
        plain=for_the_page,
        steps=next_steps(database, usual) if upload.stored else None,
    )


@router.get("/data/{kind}.csv")
def download(service: Serving, caller: Calling, kind: Exported) -> Response:
    staging.finish_merges(service.database)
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
