"""Who is at the console, and the two ways to answer them: a page, or word of what was done."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any
from urllib.parse import quote, unquote

from anyio import to_thread
from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from forespare.plant.roles import Right
from forespare.store import Store, activity
from forespare.store.attention import count_attention
from forespare.store.authority import Caller
from forespare.store.catalogue import read_part_rows
from forespare.store.people import LONGEST_NAME
from forespare_api.access import admit, gate_of, signed_by
from forespare_api.console.rendering import came_from, render
from forespare_api.context import AppContext
from forespare_api.gate import Gate

SESSION, NAME, NOTICE = "forespare_session", "forespare_name", "forespare_notice"
UNDO = "forespare_undo"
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
    def gate(self) -> Gate:
        return gate_of(self.request)

    @property
    def may_act(self) -> bool:
        return self.caller.may("plan")

    def may(self, *rights: Right) -> bool:
        return self.caller.may(*rights)

    def may_answer(self, kind: str) -> bool:
        return self.caller.may_answer(kind)

    def may_book(self, kind: str) -> bool:
        return self.caller.may_book(kind)

    def people(self, right: Right) -> list[str]:
        """Name those who have a right. Without sign-in there are none."""
        return self.gate.names_with(right)

    def descriptions(self, parts: Iterable[str]) -> defaultdict[str, str]:
        """Give these parts' descriptions. Any other name, such as a repair group's, has none."""
        with self.store.transaction() as connection:
            rows = read_part_rows(connection, set(parts))
        return defaultdict(str, {part: row.description for part, row in rows.items()})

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
        activity.did(notice, unless_said=True)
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
        activity.did(notice, unless_said=True)
        response = JSONResponse({"notice": notice, "go": then})
        self._leave_notice(response, notice)
        return response

    def _leave_notice(self, response: Response, notice: str) -> None:
        set_cookie(self.request, response, NOTICE, quote(notice[:_LONGEST_NOTICE], safe=""), 60)


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int) -> None:
    secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=secure)


def given_name(request: Request) -> str:
    """The name that someone gave to a service without sign-in."""
    name = unquote(request.cookies.get(NAME, ""))
    return name if name.isprintable() and len(name) <= LONGEST_NAME else ""


@dataclass(frozen=True)
class SignedIn:
    """A page's dependency: a session with any of these rights."""

    rights: tuple[Right, ...]

    async def __call__(self, request: Request) -> RequestContext:
        cookie = request.cookies.get(SESSION, "")
        holder = await to_thread.run_sync(gate_of(request).session_holder, cookie)
        if holder is None:
            raise HTTPException(401, "You are not signed in.")
        named = replace(holder, name=signed_by(holder, given_name(request)))
        caller = admit(request, named, self.rights)
        return RequestContext(request, request.app.state.service, caller, caller.name)


Viewing = Annotated[RequestContext, Depends(SignedIn(("view",)))]
Recording = Annotated[RequestContext, Depends(SignedIn(("record",)))]
Ordering = Annotated[RequestContext, Depends(SignedIn(("order",)))]
Working = Annotated[RequestContext, Depends(SignedIn(("record", "order")))]
"""For a form that serves both. The store checks each event's type and each decision's kind."""
Planning = Annotated[RequestContext, Depends(SignedIn(("plan",)))]
Managing = Annotated[RequestContext, Depends(SignedIn(("manage",)))]
