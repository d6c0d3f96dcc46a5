"""Signing in with a token. Where the service has none, a person only gives a name."""

from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from forespare_api.access import SESSION_SECONDS, Tokens
from forespare_api.console.forms import FormDep
from forespare_api.console.rendering import own_page, render
from forespare_api.console.request_context import (
    LONGEST_NAME,
    NAME,
    SESSION,
    given_name,
    set_cookie,
)
from forespare_api.guards import RateLimit

router = APIRouter()
GUESSES = 5
SECONDS_A_GUESS = 20


@router.get("/sign-in")
async def show_sign_in(request: Request, next: str = "/") -> Response:
    return _page(request, own_page(next))


@router.post("/sign-in")
async def sign_in(request: Request, form: FormDep) -> Response:
    tokens: Tokens = request.app.state.tokens
    then = own_page(form.typed("next", 2000) or "/")
    response = RedirectResponse(then, 303)
    if not tokens:
        name = form.typed("name", LONGEST_NAME) or ""
        set_cookie(request, response, NAME, quote(name, safe=""), SESSION_SECONDS)
        return response
    state, client = request.app.state, request.client.host if request.client else ""
    if not hasattr(state, "guesses"):
        state.guesses = RateLimit(1 / SECONDS_A_GUESS, GUESSES)
    if not state.guesses.allows(client):
        return _page(request, then, 429, f"Too many tries. Wait {SECONDS_A_GUESS} seconds.")
    token = form.typed("token", 2000) or ""
    caller = tokens.caller(token)
    if caller is None:
        return _page(request, then, 401, "That token is not known.")
    state.guesses.refund(client)
    if not caller.may("view"):
        refusal = "That token only sends events. The console needs a viewer's or a planner's."
        return _page(request, then, 403, refusal)
    set_cookie(request, response, SESSION, tokens.session(token), SESSION_SECONDS)
    return response


@router.post("/sign-out")
async def sign_out() -> Response:
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SESSION)
    return response


def _page(request: Request, then: str, status: int = 200, refusal: str = "") -> Response:
    has_tokens = bool(request.app.state.tokens)
    values = {"then": then, "refusal": refusal, "name": given_name(request)}
    return render(request, "sign_in", status, has_tokens=has_tokens, **values)
