"""Reads a request's body within limits, before any parser sees it."""

import re

from fastapi import Request
from starlette.types import Message

from app.errors import GleanerError, TooLarge
from app.limits import DEEPEST_JSON, MOST_JSON_VALUES

# The optional closing quote keeps the scan linear on a string that never ends.
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def limited(request: Request, most: int) -> Request:
    """The same request, whose body raises once it passes `most` bytes."""
    refusal = TooLarge(f"The body is over {most / 2**20:g} MiB. Send it in smaller parts.", "body")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and (len(declared) > 18 or int(declared) > most):
        raise refusal
    seen = 0

    async def receive() -> Message:
        nonlocal seen
        message = await request.receive()
        seen += len(message.get("body", b""))
        if seen > most:
            raise refusal
        return message

    return Request(request.scope, receive)


def check_shape(body: bytes) -> None:
    """Refuses JSON that would be slow or large once parsed."""
    if b"\0" in body:
        raise GleanerError("The body holds a NUL byte. Send JSON in UTF-8.", "body")
    openings = body.count(b"[") + body.count(b"{")
    if openings + body.count(b",") > MOST_JSON_VALUES or body.count(b'"') > 4 * MOST_JSON_VALUES:
        raise TooLarge(
            f"The body has over {MOST_JSON_VALUES:,} values. Send it in smaller parts.", "body"
        )
    if openings <= DEEPEST_JSON:
        return
    depth = 0
    for bracket in _STRINGS.sub(b"", body).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > DEEPEST_JSON:
            raise GleanerError(
                f"The body nests over {DEEPEST_JSON} deep. See /docs for its shape.", "body"
            )
