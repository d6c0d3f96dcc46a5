"""Who is at the console, and the two ways to answer them: a page, or word of what was done."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import quote, unquote

from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from forespare.store import Store
from forespare.store.attention import count_attention
from forespare_api.access import Caller, Role, Tokens, signed_by
from forespare_api.console.rendering import came_from, render
from forespare_api.context import AppContext

SESSION, NAME, NOTICE = "forespare_session", "forespare_name", "forespare_notice"
UNDO = "forespare_undo"
LONGEST_NAME = 100
_LONGEST_NOTICE = 300  # characters; quoted, they must fit in a cookie


@dataclass(frozen=True, slots=True)
class RequestContext:
    """`name` goes into whatever the person records."""

    request: Request
    service: AppContext
    caller: Caller
    name: str

    @property
    def store(self) -> Store:
        return self.service.store

    @property
    def may_act(self) -> bool:
        return self.caller.may("planner")

    @property
    def is_scripted(self) -> bool:
        """Whether the page's script sent this, and not the browser itself."""
        return self.request.headers.get("accept") == "application/json"

    def page(self, template: str, status: int = 200, **values: Any) -> Response:
        with self.store.transaction() as connection:
            counts = count_attention(connection)
        notice = unquote(self.request.cookies.get(NOTICE, ""))
        undo = unquote(self.request.cookies.get(UNDO, ""))
        told: dict[str, Any] = {
            "notice": notice,
            "undo": undo if notice and undo.startswith("/undo?") else None,
        }
        response = render(
            self.request, template, status, context=self, counts=counts, **told, **values
        )
        if notice:
            response.delete_cookie(NOTICE)
            response.delete_cookie(UNDO)
        return response

    def done(self, notice: str, then: str | None = None, undo: str | None = None) -> Response:
        """Answer a form: a notice for the page's script, or a redirect that is safe to reload.

        `undo` is the address at which to take it back.
        """
        if self.is_scripted:
            return JSONResponse({"notice": notice} | ({"undo": undo} if undo else {}))
        response = RedirectResponse(then or came_from(self.request), 303)
        self._leave_notice(response, notice)
        set_cookie(self.request, response, UNDO, quote(undo or "", safe=""), 60 if undo else 0)
        return response

    def go(self, notice: str, then: str) -> Response:
        """Answer a form whose page is outdated by it: the script too goes on to `then`."""
        if not self.is_scripted:
            return self.done(notice, then)
        response = JSONResponse({"notice": notice, "go": then})
        self._leave_notice(response, notice)
        return response

    def _leave_notice(self, response: Response, notice: str) -> None:
        set_cookie(self.request, response, NOTICE, quote(notice[:_LONGEST_NOTICE], safe=""), 60)


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int) -> None:
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=secure)


def given_name(request: Request) -> str:
    """The name that someone gave to a service without tokens."""
    name = unquote(request.cookies.get(NAME, ""))
    return name if name.isprintable() and len(name) <= LONGEST_NAME else ""


def signed_in(request: Request, role: Role) -> Caller:
    """Give whoever holds the request's cookie, if they have this role."""
    tokens: Tokens = request.app.state.tokens
    caller = tokens.holder(request.cookies.get(SESSION, ""))
    if caller is None:
        raise HTTPException(401, "You are not signed in.")
    if not caller.may(role):
        detail = f"This needs the {role} role; you are signed in with the {caller.role} role."
        raise HTTPException(403, detail)
    return caller


def _requiring(role: Role) -> Callable[[Request], Coroutine[Any, Any, RequestContext]]:
    async def check(request: Request) -> RequestContext:
        service, caller = request.app.state.service, signed_in(request, role)
        return RequestContext(request, service, caller, signed_by(caller, given_name(request)))

    return check


Viewing = Annotated[RequestContext, Depends(_requiring("viewer"))]
Acting = Annotated[RequestContext, Depends(_requiring("planner"))]
