"""People and tokens, for an admin; and everyone's own account."""

from typing import Literal

from fastapi import APIRouter, Response

from forespare.errors import ConflictError, InputError, NotFoundError
from forespare.plant.roles import RIGHTS, roles_with
from forespare.store import activity, credentials, people
from forespare_api.console.forms import FormDep
from forespare_api.console.pages.sign_in import TOO_MANY, start_session, try_password
from forespare_api.console.request_context import Managing, RequestContext, Viewing

router = APIRouter()
_CHANGES: tuple[Literal["role", "off", "on"], ...] = ("role", "off", "on")
_MAY = {
    "ingest": "Sends events of any kind, and sees nothing. For gateways and other programs.",
    "viewer": "Sees the plant's pages, and changes nothing.",
    "mechanic": "Records work, stock and deliveries, and answers alerts.",
    "buyer": "Approves, changes and dismisses suggestions, and records orders and deliveries.",
    "planner": "All that a mechanic and a buyer may, and settings, plans and imports.",
    "admin": "All that a planner may, and people and tokens.",
}


@router.get("/people")
def show_people(context: Managing) -> Response:
    gate = context.gate
    with context.store.transaction() as connection:
        accounts = people.list_people(connection)
    return context.page(
        "people",
        accounts=accounts,
        tokens=gate.tokens_in_use(),
        given=gate.tokens.by_digest(),
        may=_MAY,
        roles=roles_with("view"),
        limits=context.service.watcher.plant.approval.limits,
    )


@router.post("/people")
def add_person(context: Managing, form: FormDep) -> Response:
    role, password = form.choice("role", roles_with("view")), people.new_password()
    hashed = people.hash_password(password)
    with context.store.transaction() as connection:
        person = people.add_person(connection, form.typed("name") or "", role, hashed)
    return _secret(context, f"Added {person.name} as {role}.", "Password", password)


@router.post("/people/change")
def change_person(context: Managing, form: FormDep) -> Response:
    """Nobody changes their own account here, so an admin remains."""
    change = form.choice("change", _CHANGES)
    with context.store.transaction() as connection:
        person = _another(context, people.get_person(connection, form.name("name")))
        if change == "role":
            people.set_role(connection, person, role := form.choice("role", roles_with("view")))
            notice = f"{person.name} has the role {role}, and had {person.role}."
        else:
            people.set_disabled(connection, person, change == "off")
            notice = f"The account of {person.name} is switched {change}."
    return context.done(notice, "/people")


@router.post("/people/password")
def reset_password(context: Managing, form: FormDep) -> Response:
    name, password = form.name("name"), people.new_password()
    hashed = people.hash_password(password)
    with context.store.transaction() as connection:
        person = _another(context, people.get_person(connection, name))
        people.set_password(connection, person, hashed)
    return _secret(context, f"Gave {person.name} a new password.", "Password", password)


@router.post("/people/tokens")
def make_token(context: Managing, form: FormDep) -> Response:
    name, role = form.typed("name") or "", form.choice("role", RIGHTS)
    with context.store.transaction() as connection:
        token = credentials.make_token(connection, name, role)
    return _secret(context, f"Made the token '{name}' with the role {role}.", "Token", token)


@router.post("/people/tokens/withdraw")
def withdraw_token(context: Managing, form: FormDep) -> Response:
    handle, caller = form.name("token"), context.caller
    found = [each for each in context.gate.tokens_in_use() if each.digest[:16] == handle]
    if not found:
        raise NotFoundError("That token is not in use any more.")
    if not caller.has_account and (found[0].name, found[0].role) == (caller.name, caller.role):
        raise ConflictError("You are signed in with this token. Have another admin withdraw it.")
    with context.store.transaction() as connection:
        credentials.withdraw_token(connection, found[0])
    return context.done(f"Withdrew the token '{found[0].name}'.", "/people")


@router.get("/account")
def show_account(context: Viewing) -> Response:
    person = _own_account(context)
    has_password = person is not None and not person.is_external
    return context.page(
        "account",
        may=_MAY[context.caller.role],
        has_password=has_password,
        shortest=people.SHORTEST_PASSWORD,
    )


@router.post("/account")
def change_own_password(context: Viewing, form: FormDep) -> Response:
    person, new = _own_account(context), form.typed("password", 2000) or ""
    if person is None or person.is_external:
        raise InputError("You did not sign in with a password.")
    if new != form.typed("again", 2000):
        raise InputError("The two new passwords differ.")
    fits = try_password(context.request, person.name, person, form.typed("old", 2000) or "")
    if not fits:
        raise InputError(TOO_MANY if fits is None else "The present password is wrong.")
    hashed = people.hash_password(new)
    with context.store.transaction() as connection:
        people.set_password(connection, person, hashed)
    response = context.done("Changed the password, and signed out everywhere else.", "/account")
    return start_session(context.request, response, context.caller, person, "with a password")


def _own_account(context: RequestContext) -> people.Person | None:
    if not context.caller.has_account:
        return None
    with context.store.transaction() as connection:
        return people.find_person(connection, context.name)


def _another(context: RequestContext, person: people.Person) -> people.Person:
    if context.caller.has_account and person.name == context.name:
        raise ConflictError("This is your own account. Have another admin change it.")
    return person


def _secret(context: RequestContext, sentence: str, kind: str, secret: str) -> Response:
    """Show a secret once. It goes into no cookie, address or log."""
    activity.did(sentence)
    return context.page("secret", sentence=sentence, kind=kind, secret=secret)
