"""Lets in only the browser that came by the printed address, and only from the page itself."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

# Vue compiles its templates in the browser, which needs the two `unsafe` words.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
_NO_TOKEN = (
    "Open the workbench by the latest address that `tariffdsl workbench` printed in its "
    "terminal. Each address works once."
)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Gate:
    """The token in the address is traded, once, for a cookie. `announce` is told the next one."""

    def __init__(self, app: ASGIApp, port: int, announce: Callable[[str], None]) -> None:
        self._app, self._port, self._announce = app, port, announce
        self._token, self._pass = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        # A browser sends a host's cookies to all its ports, and another workbench may be on one.
        self._cookie = f"tariffdsl-{port}"

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self._port}/?token={self._token}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        call, headers = HTTPConnection(scope), [(b"content-security-policy", _POLICY.encode())]
        if not self._is_own(call):
            return await _refusal(scope, "This is not the workbench's own address.")(
                scope, receive, send
            )
        if scope["type"] == "http" and _same(call.query_params.get("token", ""), self._token):
            cookie = f"{self._cookie}={self._pass}; Path=/; HttpOnly; SameSite=Lax"
            headers.append((b"set-cookie", cookie.encode()))
            self._token = secrets.token_urlsafe(24)
            self._announce(self.address)
        elif not _same(call.cookies.get(self._cookie, ""), self._pass):
            return await _refusal(scope, _NO_TOKEN)(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *headers]
            await send(message)

        return await self._app(scope, receive, with_headers)

    def _is_own(self, call: HTTPConnection) -> bool:
        host = call.headers.get("host")
        origin = call.headers.get("origin", f"http://{host}")
        names = (f"127.0.0.1:{self._port}", f"localhost:{self._port}")
        return host in names and origin == f"http://{host}"


def _refusal(scope: Scope, reason: str) -> ASGIApp:
    return PlainTextResponse(reason, 403) if scope["type"] == "http" else WebSocketClose()
