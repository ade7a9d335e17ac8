"""Runs uvicorn."""

import ipaddress
import logging
import signal
import socket
import sys
from collections.abc import Callable

import uvicorn

from app.errors import GleanerError

_DRAIN_SECONDS = 15


def require_free_port(host: str, port: int) -> None:
    """Fails early if the address is taken, and makes SIGTERM unwind like Ctrl-C does."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise GleanerError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another with --port."
        ) from None
    # uvicorn raises the signal again once it has drained.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


def run(
    factory: str | Callable[[], object],
    host: str,
    port: int,
    workers: int = 1,
    proxies: str | None = None,
) -> None:
    """`proxies` are the addresses whose X-Forwarded-For is believed."""
    for proxy in (proxies or "*").split(","):
        try:
            if proxy.strip() != "*":
                ipaddress.ip_network(proxy.strip())
        except ValueError:  # uvicorn would take it as a name that no client ever has
            logging.getLogger("gleaner").warning(
                f"FORWARDED_ALLOW_IPS: '{proxy}' is ignored. List addresses or networks, such as "
                "10.0.0.5,172.16.0.0/12."
            )
    uvicorn.run(
        factory,
        factory=True,
        host=host,
        port=port,
        workers=workers,
        forwarded_allow_ips=proxies,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than most clients and proxies keep a connection idle
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_worker_healthcheck=60,  # loading torch and a long record takes a while
    )
