"""Every error as an RFC 9457 problem document."""

from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from forespare.errors import (
    ConflictError,
    ForbiddenError,
    InputError,
    NotFoundError,
    UnavailableError,
)
from forespare.events.parsing import TooLargeError

MEDIA_TYPE = "application/problem+json"
_STATUS = (
    (ForbiddenError, 403),
    (NotFoundError, 404),
    (ConflictError, 409),
    (TooLargeError, 413),
    (InputError, 422),
)


class Problem(BaseModel):
    """RFC 9457. `detail` names the place and the cause."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    code: {"description": words, "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
    for code, words in (("4XX", "Refused."), ("5XX", "Not stored or not read; try again."))
}


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: object
) -> JSONResponse:
    printable = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=printable)
    return JSONResponse(body.model_dump() | more, status, headers, media_type=MEDIA_TYPE)


def describe(error: Exception) -> tuple[int, str, Mapping[str, str] | None]:
    """Give the status, the detail and the headers that answer an error."""
    if isinstance(error, HTTPException):
        return error.status_code, str(error.detail), error.headers
    if isinstance(error, RequestValidationError):
        causes = (
            f"{'.'.join(map(str, each['loc'][1:] or each['loc']))[:100]}: {each['msg']}."
            for each in error.errors()[:5]
        )
        return 422, " ".join(causes), None
    if isinstance(error, UnavailableError):
        return 503, f"{error} Try again; repeats are harmless.", {"Retry-After": "2"}
    if isinstance(error, ClientDisconnect):
        return 400, "The request was broken off.", None
    for kind, status in _STATUS:
        if isinstance(error, kind):
            return status, str(error), None
    return 500, "Forespare failed on this request; its log has the cause.", None


def install(app: FastAPI, as_page: Callable[[Request, int, str], Response | None]) -> None:
    """Install the error handlers. `as_page` may answer a person's browser instead."""

    async def answer(request: Request, error: Exception) -> Response:
        status, detail, headers = describe(error)
        if isinstance(error, ForbiddenError):
            request.state.refusals.append(detail)
        return as_page(request, status, detail) or problem(status, detail, headers)

    expected = (
        HTTPException,
        RequestValidationError,
        InputError,
        UnavailableError,
        ClientDisconnect,
    )
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, answer)
