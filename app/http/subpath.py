"""Serving under a sub-path, whether or not the proxy strips it."""

from contextvars import ContextVar

from starlette.types import ASGIApp, Receive, Scope, Send

_root: ContextVar[str] = ContextVar("root_path", default="")


def rooted(path: str) -> str:
    """One of Gleaner's paths, as the browser must ask for it."""
    return _root.get() + path


class SubPath:
    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app, self._root = app, root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            # ASGI wants the whole path, and the router takes the root off again.
            scope["root_path"] = self._root
            if not f"{scope['path']}/".startswith(f"{self._root}/"):
                scope["path"] = self._root + scope["path"]
                scope["raw_path"] = self._root.encode() + scope["raw_path"]
        token = _root.set(self._root)
        try:
            await self._app(scope, receive, send)
        finally:
            _root.reset(token)
