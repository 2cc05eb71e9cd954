"""The service's routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Annotated, Any

import anyio
from attrs import frozen
from fastapi import APIRouter, Depends, FastAPI, File, Form, Request, Response, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from tariffdsl.core.errors import Diagnostic, Error
from tariffdsl.service import replies, work
from tariffdsl.service.catalog import Catalog, UnknownTariffError
from tariffdsl.service.guard import Guard, TooLargeError, has_token, refusal
from tariffdsl.service.requests import BillRequest, CheckRequest, ExplainRequest
from tariffdsl.web.folder import Folder
from tariffdsl.web.uploads import Upload
from tariffdsl.web.workers import StoppedError, Workers

_MOST_COMPLAINTS = 20
_REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": replies.Refusal, "description": description}
    for status, description in {
        400: "The body can't be parsed.",
        401: "The token is missing or wrong.",
        403: "The service has no token, and was called by a name that is not loopback.",
        404: "There is no such tariff.",
        413: "The body is too large.",
        422: "The request, its data or its tariff has errors.",
        504: "The work was stopped.",
    }.items()
}


@frozen
class Limits:
    body_bytes: int
    seconds: float
    workers: int


def application(folder: Folder | None, token: str | None, limits: Limits) -> FastAPI:
    workers = Workers(limits.workers, limits.seconds)
    # It has a worker of its own, so that heavy bills don't hold up a changed file or /health.
    catalog = Catalog(folder, Workers(1, limits.seconds))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await catalog.refresh()
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(catalog.watch)
            yield
            tasks.cancel_scope.cancel()

    app = FastAPI(
        title="tariffdsl",
        version=version("tariffdsl"),
        description=(
            f"Bills meter data exactly, and keeps nothing. A body may have {limits.body_bytes:,} "
            f"bytes, and the work on one request may take {limits.seconds:g} seconds."
        ),
        lifespan=lifespan,
        # These two pages would fetch their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            Error: _refuse_error,
            RequestValidationError: _refuse_body,
            HTTPException: _refuse_call,
        },
    )
    app.add_middleware(Guard, token=token, most_bytes=limits.body_bytes)

    @app.get("/health", responses={403: _REFUSALS[403]})
    async def health(call: Request) -> replies.Health:
        """Say which files don't compile. It needs no token."""
        await catalog.refresh()
        trusted = has_token(call.headers, token)
        broken = [
            replies.Broken(
                tariff=name,
                tariff_sha256=entry.good.listing.tariff_sha256 if entry.good else None,
                diagnostics=list(map(replies.Diagnostic.of, entry.errors)) if trusted else [],
            )
            for name, entry in catalog.broken().items()
        ]
        return replies.Health(status="degraded" if broken else "ok", broken=broken)

    # The guard checks the token. This only puts it in the description.
    described = [Depends(HTTPBearer(auto_error=False))] if token else []
    app.include_router(
        _routes(catalog, workers), prefix="/v1", responses=_REFUSALS, dependencies=described
    )
    return app


def _routes(catalog: Catalog, workers: Workers) -> APIRouter:
    routes = APIRouter()

    async def program(name: str, call: Request) -> bytes:
        found = await catalog.get(name)
        call.state.tariff_sha256 = found.listing.tariff_sha256
        return found.program

    async def billed(request: BillRequest, uploads: list[Upload], call: Request) -> Response:
        reply = await workers.run(work.bill, await program(request.tariff, call), request, uploads)
        return Response(reply, media_type="application/json")

    @routes.get("/tariffs")
    async def list_tariffs() -> replies.Tariffs:
        """List the tariffs, with their inputs and dates."""
        return replies.Tariffs(
            tariffs=[one.listing for one in await catalog.all() if one.is_tariff]
        )

    @routes.get("/tariffs/{id:path}")
    async def get_tariff(id: str) -> replies.Tariff:
        """Describe one tariff."""
        return (await catalog.get(id)).listing

    @routes.post("/check")
    async def check(request: CheckRequest) -> replies.Check:
        """Find the errors and warnings in a tariff's text."""
        return await workers.run(work.check, request.text)

    @routes.post("/bills", response_model=replies.Bills)
    async def bill(request: BillRequest, call: Request) -> Response:
        """Bill one account, as `tariffdsl bill --format json` does."""
        return await billed(request, [], call)

    @routes.post("/bills/upload", response_model=replies.Bills)
    async def bill_upload(
        request: Annotated[str, Form(description="The JSON that `/v1/bills` takes.")],
        data: Annotated[list[UploadFile], File(description="Data files of any format.")],
        call: Request,
    ) -> Response:
        """Bill one account from uploaded files."""
        try:
            parsed = BillRequest.model_validate_json(request)
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        uploads = [Upload(file.filename or "data", await file.read()) for file in data]
        return await billed(parsed, uploads, call)

    @routes.post("/explanations", response_model=replies.Explanations)
    async def explain(request: ExplainRequest, call: Request) -> Response:
        """Give one line's working, as `tariffdsl explain --format json` does."""
        reply = await workers.run(work.explain, await program(request.tariff, call), request)
        return Response(reply, media_type="application/json")

    return routes


async def _refuse_error(call: Request, error: Error) -> Response:
    status = {UnknownTariffError: 404, StoppedError: 504}.get(type(error), 422)
    return refusal(status, error.diagnostics, getattr(call.state, "tariff_sha256", None))


async def _refuse_body(_: Request, error: RequestValidationError) -> Response:
    complaints = []
    for each in error.errors()[:_MOST_COMPLAINTS]:
        place = ".".join(map(str, each["loc"])).removeprefix("body.")
        repair = "GET /openapi.json describes every field"
        if each["type"] == "json_invalid" or isinstance(each["input"], bytes):
            place, repair = "body", "send valid JSON, with `Content-Type: application/json`"
        message = f"{place or 'request'}: {each['msg'].removeprefix('Value error, ')}"
        complaints.append(Diagnostic("bad-request", message, repair))
    return refusal(422, complaints)


async def _refuse_call(_: Request, error: HTTPException) -> Response:
    if isinstance(error, TooLargeError):
        return refusal(413, [error.diagnostic])
    wrong = Diagnostic("bad-request", error.detail, "GET /openapi.json describes every route")
    return refusal(error.status_code, [wrong], headers=error.headers)
