"""For an admin who has only a browser: keys, a backup, and the settings in force."""

import tempfile
from pathlib import Path
from typing import Annotated, NamedTuple

from fastapi import Form, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import SecretStr
from starlette.background import BackgroundTask

from app import clock
from app.access import keys
from app.dashboard.guard import pages
from app.dashboard.render import page, redirect
from app.errors import GleanerError
from app.fields import printable
from app.http.guard import Calling, Serving
from app.service import Service
from app.settings import Settings
from app.storage import audit
from app.storage.backup import back_up

router = pages()


class Setting(NamedTuple):
    name: str
    value: str
    is_default: bool


@router.get("/admin")
def admin_page(request: Request, service: Serving) -> Response:
    return _shown(request, service, None)


@router.post("/admin/keys")
def make_key(
    request: Request,
    service: Serving,
    caller: Calling,
    role: Annotated[keys.Role, Form()],
    name: Annotated[str, Form(max_length=200)] = "",
    days: Annotated[int | None, Form(ge=1, le=keys.MOST_DAYS)] = None,
) -> Response:
    """It answers with a page, and no redirect, so that the key is in no address."""
    with service.database.write() as write:
        _, key = keys.create(write, caller.label, printable(name.strip()) or role, role, days)
    response = _shown(request, service, key)
    response.headers["Cache-Control"] = "no-store"
    return response


@router.post("/admin/revoke")
def revoke_key(service: Serving, caller: Calling, key_id: Annotated[str, Form()]) -> Response:
    if key_id == caller.id:
        raise GleanerError("You are logged in with that key. Log in with another, and revoke it.")
    with service.database.write() as write:
        keys.revoke(write, caller.label, printable(key_id))
    return redirect("/admin", done="revoke")


@router.post("/admin/backup")
def download_backup(service: Serving, caller: Calling) -> Response:
    with service.database.write() as write:
        audit.note(write, caller.label, "download backup")
    with tempfile.TemporaryDirectory() as folder:
        back_up(service.database, path := Path(folder, "backup.db"))
        size, file = path.stat().st_size, path.open("rb")  # it stays readable once it is deleted
    name = f"gleaner-{clock.now().astimezone(service.settings.timezone):%Y-%m-%d}.db"
    return StreamingResponse(
        iter(lambda: file.read(2**20), b""),
        media_type="application/vnd.sqlite3",
        headers={
            "Content-Disposition": f'attachment; filename="{name}"',
            "Content-Length": str(size),
        },
        background=BackgroundTask(file.close),
    )


def _shown(request: Request, service: Service, new_key: str | None) -> Response:
    with service.database.read() as connection:
        listed = keys.listed(connection)
    shown = {"keys": listed[::-1], "new_key": new_key, "own": request.state.caller.id}
    return page(request, "admin.html", 200, in_force=_in_force(service), **shown)


def _in_force(service: Service) -> list[Setting]:
    """No secret is shown, nor the password in the database's address."""
    found = []
    for name, field in Settings.model_fields.items():
        value = getattr(service.settings, name)
        if isinstance(value, SecretStr):
            shown = "set, and hidden"
        elif name == "database_url":
            shown = str(service.database)
        else:
            shown = "not set" if value in (None, "") else str(value)
        found.append(Setting(f"GLEANER_{name.upper()}", shown, value == field.default))
    return found
