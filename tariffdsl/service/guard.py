"""Turns a request away before its body is used: for its token, its Host name or its size."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterable, Mapping

import anyio
from attrs import frozen
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tariffdsl.core.errors import Diagnostic
from tariffdsl.service import replies
from tariffdsl.web.listening import host_name, is_loopback

_SECONDS_TO_DRAIN = 10


def refusal(
    status: int,
    diagnostics: Iterable[Diagnostic],
    tariff_sha256: str | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    told = list(map(replies.Diagnostic.of, diagnostics))
    body = replies.Refusal(diagnostics=told, tariff_sha256=tariff_sha256).model_dump()
    # A message may quote a lone surrogate from the request, which only ASCII JSON can carry.
    return Response(json.dumps(body), status, headers, "application/json")


def has_token(headers: Headers, token: str | None) -> bool:
    """True too where none is needed."""
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return token is None or (
        scheme.lower() == "bearer"
        and secrets.compare_digest(given.strip().encode("latin-1"), token.encode())
    )


class TooLargeError(HTTPException):
    """An HTTPException, which is all that FastAPI lets through while it reads a body."""

    def __init__(self, most: int) -> None:
        super().__init__(413)
        message = f"the body is over the limit of {most:,} bytes"
        repair = "send fewer readings or a .gz file, or start the server with a higher --max-body"
        self.diagnostic = Diagnostic("too-large", message, repair)


async def _drain(receive: Receive) -> None:
    """Drops the rest of a body, since many clients read no reply until they have sent it all."""
    with anyio.move_on_after(_SECONDS_TO_DRAIN):
        while (await receive()).get("more_body"):
            pass


@frozen
class Guard:
    app: ASGIApp
    token: str | None
    most_bytes: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (refused := self._refusal(scope)):
            # A client that asks before it sends has sent nothing.
            if Headers(scope=scope).get("expect", "").lower() != "100-continue":
                await _drain(receive)
            return await refused(scope, receive, send)
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > self.most_bytes:
                if message.get("more_body"):
                    await _drain(receive)
                raise TooLargeError(self.most_bytes)
            return message

        return await self.app(scope, counted, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        # Or a web page could reach an open service by pointing its own name at this machine.
        if self.token is None and not is_loopback(host_name(headers.get("host", "localhost"))):
            message = "without a token, the service answers only to a loopback name"
            return refusal(403, [Diagnostic("host", message, "start it with TARIFFDSL_TOKEN set")])
        is_open = (scope["method"], scope["path"]) == ("GET", "/health")
        if not (is_open or has_token(headers, self.token)):
            repair = "send the header `Authorization: Bearer TOKEN`"
            wrong = Diagnostic("token", "the token is missing or wrong", repair)
            return refusal(401, [wrong], headers={"WWW-Authenticate": "Bearer"})
        if int(headers.get("content-length", 0)) > self.most_bytes:
            return refusal(413, [TooLargeError(self.most_bytes).diagnostic])
        return None
