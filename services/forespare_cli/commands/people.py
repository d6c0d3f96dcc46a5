"""forespare people: accounts and tokens, changed in the database. They hold at once."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from forespare.errors import NotFoundError, did_you_mean
from forespare.plant.roles import RIGHTS, Role, roles_with
from forespare_cli.options.common import json_option
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from psycopg import Connection

_OF_A_PERSON = click.Choice(roles_with("view"), case_sensitive=False)
_password_option = click.option(
    "--ask-password",
    is_flag=True,
    help="Ask for the password, or read it from standard input. Without this, one is made up.",
)


@click.group("people")
def command() -> None:
    """Make the first admin, recover an account, and manage people and tokens."""


@command.command("list")
@database_options
@json_option
def list_all(database: DatabaseChoice, as_json: bool) -> None:
    """List the people and tokens in the database. Those of a tokens file are not among them."""
    from forespare.store import credentials, people

    with database.store(create=False) as store, store.transaction() as connection:
        accounts, tokens = people.list_people(connection), credentials.list_tokens(connection)
    rows = [
        (each.name, each.role, "provider" if each.is_external else "password", not each.disabled)
        for each in accounts
    ]
    rows += [(each.name, each.role, "token", not each.withdrawn) for each in tokens]
    if as_json:
        print_json([dict(zip(("name", "role", "by", "active"), row, strict=True)) for row in rows])
    else:
        shown = [(*row[:3], "yes" if row[3] else "no") for row in rows]
        print_table("People and tokens", ("Name", "Role", "Signs in by", "Active"), shown)


@command.command()
@click.argument("name")
@click.option("--role", type=_OF_A_PERSON, required=True)
@_password_option
@database_options
def add(name: str, role: Role, ask_password: bool, database: DatabaseChoice) -> None:
    """Add a person. From the first one on, the service asks everyone to sign in."""
    from forespare.store import people

    name = people.checked_name(name)
    password = _password(ask_password)
    hashed = people.hash_password(password)
    with _changing(database, create=True) as (connection, did):
        people.add_person(connection, name, role, hashed)
        did(f"Added {name} as {role}.")
    _show_once("password", None if ask_password else password)


@command.command("password")
@click.argument("name")
@_password_option
@database_options
def reset_password(name: str, ask_password: bool, database: DatabaseChoice) -> None:
    """Give a person a new password, and sign them out everywhere."""
    from forespare.store import people

    password = _password(ask_password)
    hashed = people.hash_password(password)
    with _changing(database) as (connection, did):
        person = people.get_person(connection, name)
        people.set_password(connection, person, hashed)
        did(f"Gave {person.name} a new password.")
    if person.disabled:
        note("The account is switched off; `forespare people change NAME --on` switches it on.")
    _show_once("password", None if ask_password else password)


@command.command()
@click.argument("name")
@click.option("--role", type=_OF_A_PERSON)
@click.option("--on/--off", "is_on", default=None, help="Switch the account on or off.")
@database_options
def change(name: str, role: Role | None, is_on: bool | None, database: DatabaseChoice) -> None:
    """Change a person's role, or switch their account off or on."""
    from forespare.store import people

    if role is None and is_on is None:
        raise click.UsageError("Say what to change: --role, --on or --off.")
    with _changing(database) as (connection, did):
        person = people.get_person(connection, name)
        if role:
            people.set_role(connection, person, role)
            did(f"{person.name} has the role {role}, and had {person.role}.")
        if is_on is not None:
            people.set_disabled(connection, person, not is_on)
            did(f"The account of {person.name} is switched {'on' if is_on else 'off'}.")


@command.command("token")
@click.argument("name")
@click.option("--role", type=click.Choice(list(RIGHTS), case_sensitive=False), required=True)
@database_options
def make_token(name: str, role: Role, database: DatabaseChoice) -> None:
    """Make a token for a program, and print it."""
    from forespare.store import credentials

    with _changing(database, create=True) as (connection, did):
        token = credentials.make_token(connection, name, role)
        did(f"Made the token '{name}' with the role {role}.")
    _show_once("token", token)


@command.command()
@click.argument("name")
@database_options
def withdraw(name: str, database: DatabaseChoice) -> None:
    """Withdraw the token of this name."""
    from forespare.store import credentials

    with _changing(database) as (connection, did):
        in_use = {e.name: e for e in credentials.list_tokens(connection) if not e.withdrawn}
        if name not in in_use:
            hint = did_you_mean(name, in_use) or " For one in a tokens file, delete its line."
            raise NotFoundError(f"The database has no token '{name}' in use.{hint}")
        credentials.withdraw_token(connection, in_use[name])
        did(f"Withdrew the token '{name}'.")


@contextmanager
def _changing(
    database: DatabaseChoice, *, create: bool = False
) -> Iterator[tuple["Connection", Callable[[str], None]]]:
    """Open a transaction. What is said to be done is listed under Activity, and then printed."""
    from forespare.store import activity, credentials
    from forespare.store.embedded import has_database

    said: list[str] = []
    is_new = database.url is None and not has_database(database.folder)
    with database.store(create=create) as store, store.transaction() as connection:
        is_first = not credentials.has_accounts(connection)
        yield connection, said.append
        activity.record(connection, "command line", None, said, about_access=True)
    note(" ".join(said))
    if is_new:
        note(f"{database.folder} is a new database. If your plant has one, give its --data-dir.")
    if is_first:
        note("From now on people must sign in, and programs need a token.")


def _password(ask: bool) -> str:
    from forespare.store.people import new_password

    if not ask:
        return new_password()
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().lstrip("\ufeff")


def _show_once(kind: str, secret: str | None) -> None:
    if secret:
        note(f"The {kind} is shown only this once:")
        say(secret)
