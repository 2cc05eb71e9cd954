"""Opens the socket, and runs a server on it."""

from __future__ import annotations

import ipaddress
import os
import re
import socket
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp

from tariffdsl.core.errors import usage_error

_SECONDS_TO_FINISH = 5


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def host_name(header: str) -> str:
    """A Host header without its port or brackets."""
    return re.sub(r":[0-9]*$", "", header).removeprefix("[").removesuffix("]")


def listen(host: str, port: int) -> socket.socket:
    """With port 0, the system chooses a free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        message = f"can't listen on {host}, port {port}: {reason}"
        raise usage_error(message, "choose another --port, or 0 for any", code="listen") from None
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_server(app: ASGIApp, listener: socket.socket) -> None:
    """Returns when the process is interrupted."""
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_SECONDS_TO_FINISH)
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
