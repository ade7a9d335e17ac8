"""HTTP, as the channels use it."""

from urllib.parse import urlsplit

import httpx

from app.sending.channels.letters import TIMEOUT_SECONDS
from app.settings import is_loopback

NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)


def client(url: str) -> httpx.Client:
    """It keeps no connection open: one that had gone stale would leave a message's fate unknown."""
    return httpx.Client(
        timeout=TIMEOUT_SECONDS,
        limits=httpx.Limits(max_keepalive_connections=0),
        trust_env=not is_loopback(urlsplit(url).hostname),
    )
