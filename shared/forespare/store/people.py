"""People's accounts: with a password, or known from an OpenID provider."""

import secrets
import threading
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import count

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from psycopg import Connection

from forespare.errors import ConflictError, InputError, NotFoundError, did_you_mean
from forespare.plant.roles import Role, either, roles_with
from forespare.store.queries import fetch_all, fetch_value

LONGEST_NAME = 100
SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 200
_COLUMNS = "id, name, role, disabled, signed_in, identity IS NOT NULL AS is_external"
_HASHER = PasswordHasher()
_HASHING = threading.BoundedSemaphore(2)  # each hash takes 64 MiB
_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"


@dataclass(frozen=True, slots=True)
class Person:
    """One who `is_external` signs in at the OpenID provider, whose groups give the role."""

    id: int
    name: str
    role: Role
    disabled: bool
    signed_in: datetime | None
    is_external: bool


def checked_name(typed: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", typed).split())
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"Name: give 1 to {LONGEST_NAME} printable characters.")
    return name


def folded(name: str) -> str:
    """Spell a name so that case and blanks make no difference."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def new_password() -> str:
    """Make a password that can be read out and typed on a phone. It has 79 bits."""
    return "-".join("".join(secrets.choice(_UNMISTAKABLE) for _ in range(4)) for _ in range(4))


def hash_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password.strip()) <= LONGEST_PASSWORD:
        raise InputError(f"Password: give {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    with _HASHING:
        return _HASHER.hash(_as_hashed(password))


def password_fits(stored: str | None, password: str) -> bool:
    """Check a password. It takes as long with no hash, so its time gives no name away."""
    with _HASHING, suppress(VerificationError, InvalidHashError):
        return _HASHER.verify(stored or _decoy(), _as_hashed(password))
    return False


def _as_hashed(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password.strip()).encode(errors="replace")


@cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_bytes())


def list_people(connection: Connection) -> list[Person]:
    query = f"SELECT {_COLUMNS} FROM people ORDER BY disabled, folded_name"
    return fetch_all(connection, Person, query)


def find_person(connection: Connection, name: str) -> Person | None:
    return _find(connection, "folded_name", folded(name))


def get_person(connection: Connection, name: str) -> Person:
    if person := find_person(connection, checked_name(name)):
        return person
    hint = did_you_mean(name, [each.name for each in list_people(connection)])
    raise NotFoundError(f"Nobody has the name '{name}'.{hint}")


def read_password_hash(connection: Connection, person: Person) -> str | None:
    stored = fetch_value(connection, "SELECT password_hash FROM people WHERE id = %s", [person.id])
    return stored and str(stored)


def add_person(connection: Connection, name: str, role: Role, password_hash: str) -> Person:
    name = checked_name(name)
    if not _insert(connection, name, _for_a_person(role), password_hash, None):
        raise ConflictError(f"The name '{name}' is taken.")
    return get_person(connection, name)


def enrol(connection: Connection, identity: str, name: str, role: Role) -> Person:
    """Note someone whom the provider vouches for. They never take over an account by its name."""
    connection.execute("UPDATE people SET role = %s WHERE identity = %s", [role, identity])
    numbers = count(2)
    wanted = name
    while not (person := _find(connection, "identity", identity)):
        _insert(connection, wanted, role, None, identity)
        wanted = f"{name[: LONGEST_NAME - 8]} ({next(numbers)})"
    return person


def set_role(connection: Connection, person: Person, role: Role) -> None:
    if person.is_external:
        raise ConflictError(f"The role of {person.name} follows their groups at the provider.")
    query = "UPDATE people SET role = %s WHERE id = %s"
    connection.execute(query, [_for_a_person(role), person.id])


def set_password(connection: Connection, person: Person, password_hash: str) -> None:
    """Change a password, which signs the person out everywhere."""
    if person.is_external:
        raise ConflictError(f"{person.name} signs in at the provider, and has no password here.")
    query = "UPDATE people SET password_hash = %s WHERE id = %s"
    connection.execute(query, [password_hash, person.id])
    _sign_out(connection, person)


def set_disabled(connection: Connection, person: Person, disabled: bool) -> None:
    connection.execute("UPDATE people SET disabled = %s WHERE id = %s", [disabled, person.id])
    if disabled:
        _sign_out(connection, person)


def sign_out_identity(connection: Connection, identity: str) -> None:
    if person := _find(connection, "identity", identity):
        _sign_out(connection, person)


def _sign_out(connection: Connection, person: Person) -> None:
    connection.execute("DELETE FROM sessions WHERE person = %s", [person.id])


def _for_a_person(role: Role) -> Role:
    if role not in roles_with("view"):
        raise InputError(f"Role: a person is a {either(roles_with('view'))}; {role} is for tokens.")
    return role


def _find(connection: Connection, column: str, value: str) -> Person | None:
    query = f"SELECT {_COLUMNS} FROM people WHERE {column} = %s"
    return next(iter(fetch_all(connection, Person, query, [value])), None)


def _insert(
    connection: Connection, name: str, role: Role, password_hash: str | None, identity: str | None
) -> bool:
    added = connection.execute(
        "INSERT INTO people (name, folded_name, role, password_hash, identity) "
        "VALUES (%s, %s, %s, %s, %s) ON CONFLICT DO NOTHING",
        [name, folded(name), role, password_hash, identity],
    )
    return added.rowcount == 1
