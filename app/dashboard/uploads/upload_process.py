"""Takes a large upload in a process of its own. In a thread, it would starve requests."""

import io
import os
import tempfile
import traceback
from multiprocessing.connection import Connection
from typing import IO

from app.dashboard.uploads.upload import Instructions, Upload
from app.errors import Unavailable
from app.processes import SPAWN, die_with_parent
from app.settings import Settings
from app.storage.database import OUTAGES, Database

LARGEST_IN_A_THREAD = 2**15  # bytes: a few hundred rescues


def read_and_store(
    settings: Settings,
    database: Database,
    upload: Upload,
    file: IO[bytes],
    instructions: Instructions,
) -> Upload:
    """The upload as `Upload.process` leaves it, wherever that ran."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size <= LARGEST_IN_A_THREAD:
        upload.process(settings, database, file, instructions)
        return upload
    ours, theirs = SPAWN.Pipe()
    process = SPAWN.Process(
        target=_child, args=(theirs, settings, upload, instructions), daemon=True
    )
    with ours:
        with theirs:
            process.start()
        try:
            if hasattr(os, "setpriority"):  # set from here, it covers the child's start-up too
                niceness = os.getpriority(os.PRIO_PROCESS, 0) + 10
                os.setpriority(os.PRIO_PROCESS, process.pid or 0, niceness)
            # Through the pipe, no named copy of the file can be left behind by a crash.
            while part := file.read(2**20):
                ours.send_bytes(part)
            ours.send_bytes(b"")
            answer: Upload | Exception = ours.recv()
        except (EOFError, ConnectionError, ProcessLookupError):
            raise Unavailable(
                "The process that was reading the file ended early, perhaps for lack of memory. "
                "Upload the file again, whole or in parts: no row is stored twice."
            ) from None
    process.join()
    if isinstance(answer, Exception):
        raise answer
    return answer


def _child(
    pipe: Connection, settings: Settings, upload: Upload, instructions: Instructions
) -> None:
    die_with_parent()
    database = Database(settings.database_url)
    try:
        with tempfile.TemporaryFile() as file:
            while part := pipe.recv_bytes():
                file.write(part)
            file.seek(0)
            upload.process(settings, database, file, instructions)
        pipe.send(upload)
    except OUTAGES as error:
        pipe.send(error)
    except Exception:
        pipe.send(RuntimeError(traceback.format_exc()))
    database.close()
