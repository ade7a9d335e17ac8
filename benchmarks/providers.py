"""Stand-ins for a mail relay, Twilio and a charity's app. Each speaks its protocol, on loopback."""

import base64
import email
import json
import re
import ssl
import threading
import time
import uuid
from collections.abc import Callable
from email import policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from benchmarks.harness import free_port

SID, TOKEN = "AC" + "0" * 32, "a-token-for-the-stand-in"
SECRET = "whsec_" + base64.b64encode(b"a secret for the stand-in of an app").decode()


class Received(NamedTuple):
    to: str
    text: str
    fields: dict[str, str]  # headers, and any form
    raw: bytes
    at: float

    @property
    def path(self) -> str:
        """Of its link."""
        return re.findall(r"/r/[a-z2-7]{26}", self.text)[0]


class Relay:
    """`refuse` is given a step and an address, and may return the reply that refuses it."""

    def __init__(self, tls: ssl.SSLContext | None = None, is_implicit: bool = False) -> None:
        self.received: list[Received] = []
        self.refuse: Callable[[str, str], str | None] = lambda step, to: None
        self.port = free_port()
        self._controller: Controller | None = None
        self._options: dict[str, Any] = {"ssl_context" if is_implicit else "tls_context": tls}
        url = f"smtp{'s' * is_implicit}://desk:p%40ss@127.0.0.1:{self.port}"
        self.settings = {"smtp_url": url, "mail_from": "Hill Rescue <desk@example.org>"}

    def __enter__(self) -> Self:
        def check(*given: Any) -> AuthResult:
            return AuthResult(success=tuple(given[-1]) == (b"desk", b"p@ss"), handled=False)

        options: dict[str, Any] = self._options | {
            "authenticator": check,
            "auth_require_tls": False,
        }
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=30, **options)
        self._controller.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._controller:
            self._controller.stop()
        self._controller = None

    async def handle_RCPT(
        self, server: Any, session: Any, envelope: Any, to: str, options: Any
    ) -> str:
        if not (refusal := self.refuse("RCPT", to)):
            envelope.rcpt_tos.append(to)
        return refusal or "250 OK"

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        [to], message = (
            envelope.rcpt_tos,
            email.message_from_bytes(envelope.content, policy=policy.default),
        )
        if (refusal := self.refuse("DATA", to)) in (None, "hang up"):
            fields = {name: str(value) for name, value in message.items()}
            self.received.append(
                Received(to, message.get_content(), fields, envelope.content, time.time())
            )
        if refusal == "hang up":
            server.transport.close()
        return refusal or "250 OK"


class _Http:
    """`refuse` is given the address, and may return a status and an error's code. 0 hangs up."""

    def __init__(self) -> None:
        self.received: list[Received] = []
        self.refuse: Callable[[str], tuple[int, int] | None] = lambda to: None
        self.port, self.seconds = free_port(), 0.0  # that each answer takes
        self.base = f"http://127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                raw = self.rfile.read(length := int(self.headers["content-length"]))
                if len(raw) < length:  # its sender was killed
                    return
                status, body = outer._answer(
                    self.path, {k.lower(): v for k, v in self.headers.items()}, raw
                )
                time.sleep(outer.seconds)
                if status:
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *_: None  # type: ignore[method-assign]
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, path: str, headers: dict[str, str], raw: bytes) -> tuple[int, object]:
        raise NotImplementedError


class Twilio(_Http):
    @property
    def settings(self) -> dict[str, str]:
        return {
            "twilio_url": self.base,
            "twilio_sid": SID,
            "twilio_token": TOKEN,
            "twilio_from": "+14155550100",
        }

    def _answer(self, path: str, headers: dict[str, str], raw: bytes) -> tuple[int, object]:
        form, login = dict(parse_qsl(raw.decode())), base64.b64encode(f"{SID}:{TOKEN}".encode())
        status, code = self.refuse(form["To"]) or (201, 0)
        if headers["authorization"] != f"Basic {login.decode()}":
            status, code = 401, 20003
        if path != f"/2010-04-01/Accounts/{SID}/Messages.json":
            status, code = 404, 20404
        if code:
            return status, {"code": code, "message": f"Refused for {form['To']}", "status": status}
        sid = f"SM{uuid.uuid4().hex}"
        self.received.append(
            Received(form["To"], form["Body"], form | {"sid": sid}, raw, time.time())
        )
        return status, {"sid": sid, "status": "queued"}


class App(_Http):
    @property
    def settings(self) -> dict[str, str]:
        return {"notify_url": f"{self.base}/waves", "notify_secret": SECRET}

    def _answer(self, path: str, headers: dict[str, str], raw: bytes) -> tuple[int, object]:
        self.received.append(Received(path, raw.decode(), headers, raw, time.time()))
        return (self.refuse(path) or (204, 0))[0], None
