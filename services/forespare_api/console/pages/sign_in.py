"""Signing in with a password, a token or at the provider. Without sign-in, one gives a name."""

from dataclasses import astuple
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from forespare.errors import ForbiddenError, NotFoundError, UnavailableError
from forespare.store import activity, credentials, people
from forespare.store.authority import Caller
from forespare.store.people import LONGEST_NAME, Person
from forespare_api.access import gate_of
from forespare_api.console.forms import Form, FormDep
from forespare_api.console.rendering import own_page, render
from forespare_api.console.request_context import NAME, SESSION, given_name, set_cookie
from forespare_api.gate import SECONDS_A_GUESS
from forespare_api.openid import Attempt, Provider

router = APIRouter()
SESSION_SECONDS = 30 * 86_400
PROVIDER_SESSION_SECONDS = 12 * 3600
"""Shorter, since the provider is asked for a person's groups only at sign-in."""
ATTEMPT, SIGNED_OUT = "forespare_attempt", "forespare_signed_out"
_ATTEMPT_SECONDS = 900
_CALLBACK = "/sign-in/callback"
TOO_MANY = f"Too many tries. Wait {SECONDS_A_GUESS} seconds."
_Text = Annotated[str, Query(max_length=8000)]


@router.get("/sign-in")
def show_sign_in(request: Request, next: str = "/") -> Response:
    gate_of(request).refresh()
    return _page(request, own_page(next))


@router.post("/sign-in")
def sign_in(request: Request, form: FormDep) -> Response:
    gate, then = gate_of(request), own_page(form.typed("next", 2000) or "/")
    gate.refresh()
    if not gate.has_sign_in:
        response, name = RedirectResponse(then, 303), form.typed("name", LONGEST_NAME) or ""
        set_cookie(request, response, NAME, quote(name, safe=""), SESSION_SECONDS)
        return response
    if form.every("token"):
        return _with_token(request, form.typed("token", 2000) or "", then)
    return _with_password(request, form, then)


def _with_token(request: Request, token: str, then: str) -> Response:
    """A right token always works: it is too long to guess, and names nobody to slow down."""
    gate = gate_of(request)
    caller = gate.token_holder(token)
    if caller is None:
        if not gate.guesses.allows(_address(request)):
            return _page(request, then, 429, f"That token is not known. {TOO_MANY}")
        return _page(request, then, 401, "That token is not known.")
    if not caller.may("view"):
        return _page(request, then, 403, "That token only sends events, and cannot sign in.")
    response = RedirectResponse(then, 303)
    return start_session(request, response, caller, credentials.digest_of(token), "with a token")


def _with_password(request: Request, form: Form, then: str) -> Response:
    name = form.typed("name", LONGEST_NAME) or ""
    with gate_of(request).store.transaction() as connection:
        person = people.find_person(connection, name)
    fits = try_password(request, name, person, form.typed("password", 2000) or "")
    if fits is None:
        return _page(request, then, 429, TOO_MANY, name)
    if not (fits and person):
        if person:  # an unknown name may be a password in the wrong field
            _note_refusal(request, person.name, "Sign-in: wrong password.")
        return _page(request, then, 401, "The name or the password is wrong.", name)
    return _let_in(request, person, then, "with a password", SESSION_SECONDS)


def try_password(request: Request, name: str, person: Person | None, password: str) -> bool | None:
    """Check a password. None after too many wrong ones for this name from this address."""
    gate, address = gate_of(request), _address(request)
    guesser = f"{address} {people.folded(name)}"
    if not (gate.guesses.allows(guesser) and gate.guesses_by_address.allows(address)):
        return None
    with gate.store.transaction() as connection:
        stored = people.read_password_hash(connection, person) if person else None
    if fits := people.password_fits(stored, password):
        gate.guesses.refund(guesser)
        gate.guesses_by_address.refund(address)
    return fits


@router.get("/sign-in/provider")
def go_to_provider(request: Request, next: _Text = "/") -> Response:
    provider, attempt, then = _provider(request), Attempt(), own_page(next)
    afresh = SIGNED_OUT in request.cookies  # or the next person at a tablet would be the last one
    try:
        address = provider.address_for(attempt, _callback(request, provider), afresh=afresh)
    except UnavailableError as error:
        return _page(request, then, 503, str(error))
    response = RedirectResponse(address, 303)
    kept = ".".join([*astuple(attempt), quote(then, safe="")[:2000]])
    set_cookie(request, response, ATTEMPT, kept, _ATTEMPT_SECONDS)
    return response


@router.get(_CALLBACK)
def come_from_provider(
    request: Request, state: _Text = "", code: _Text = "", error: _Text = ""
) -> Response:
    provider, kept = _provider(request), request.cookies.get(ATTEMPT, "").split(".", 3)
    if len(kept) < 4 or not all(kept):
        return _page(request, "/", 403, "This sign-in has lapsed, or was not begun here.")
    attempt, then = Attempt(*kept[:3]), own_page(unquote(kept[3]))
    if error or not code:
        cause = f" ({error:.40})" if error.isidentifier() else ""
        return _page(request, then, 403, f"The provider did not sign you in{cause}.")
    try:
        found = provider.identify(attempt, _callback(request, provider), state, code)
    except (ForbiddenError, UnavailableError) as fault:
        return _page(request, then, 403 if isinstance(fault, ForbiddenError) else 503, str(fault))
    with gate_of(request).store.transaction() as connection:
        person = found.role and people.enrol(connection, found.key, found.name, found.role)
        if not person:
            people.sign_out_identity(connection, found.key)
    if person:
        response = _let_in(request, person, then, "at the provider", PROVIDER_SESSION_SECONDS)
    else:
        claim = provider.settings.groups_claim
        _note_refusal(request, found.name, f"Sign-in: no group in the claim '{claim}' has a role.")
        response = _page(request, then, 403, f"{found.name} is in no group that has a role here.")
        set_cookie(request, response, SIGNED_OUT, "1", SESSION_SECONDS)
    response.delete_cookie(ATTEMPT)
    return response


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    gate, cookie = gate_of(request), request.cookies.get(SESSION, "")
    if (caller := gate.session_holder(cookie)) and not caller.is_anonymous:
        _note(request, caller, "Signed out.")
    with gate.store.transaction() as connection:
        credentials.end_session(connection, cookie)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SESSION)
    if gate.provider:
        set_cookie(request, response, SIGNED_OUT, "1", SESSION_SECONDS)
    return response


def _let_in(request: Request, person: Person, then: str, how: str, seconds: int) -> Response:
    if person.disabled:
        _note_refusal(request, person.name, "Sign-in: the account is switched off.")
        return _page(request, then, 403, f"The account of {person.name} is switched off.")
    caller, response = Caller(person.name, person.role), RedirectResponse(then, 303)
    return start_session(request, response, caller, person, how, seconds)


def start_session(
    request: Request,
    response: Response,
    caller: Caller,
    holder: Person | str,
    how: str,
    seconds: int = SESSION_SECONDS,
) -> Response:
    """Give the browser a new session in place of any that it had."""
    with gate_of(request).store.transaction() as connection:
        credentials.end_session(connection, request.cookies.get(SESSION, ""))
        cookie = credentials.start_session(connection, holder, seconds)
    set_cookie(request, response, SESSION, cookie, seconds)
    if SIGNED_OUT in request.cookies:
        response.delete_cookie(SIGNED_OUT)
    _note(request, caller, f"Signed in {how}, from {_address(request)}.")
    return response


def _note(request: Request, caller: Caller, sentence: str) -> None:
    request.state.caller, request.state.about_access = caller, True
    activity.did(sentence)


def _note_refusal(request: Request, name: str, sentence: str) -> None:
    said = [f"{sentence} From {_address(request)}."]
    with gate_of(request).store.transaction() as connection:
        activity.record(connection, name, None, said, refused=True, about_access=True)


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _provider(request: Request) -> Provider:
    if provider := gate_of(request).provider:
        return provider
    raise NotFoundError("This service has no OpenID provider.")


def _callback(request: Request, provider: Provider) -> str:
    return (provider.settings.console_url or str(request.base_url)).rstrip("/") + _CALLBACK


def _page(
    request: Request, then: str, status: int = 200, refusal: str = "", name: str = ""
) -> Response:
    gate = gate_of(request)
    gate.note_request(request.headers)
    with gate.store.transaction() as connection:
        has_passwords = any(not each.is_external for each in people.list_people(connection))
    name = name if gate.has_sign_in else given_name(request)
    values = {"then": then, "refusal": refusal, "name": name}
    return render(request, "sign_in", status, has_passwords=has_passwords, **values)
