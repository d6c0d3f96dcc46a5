"""Tokens and sessions. Only their digests are stored, so no backup can be signed in with."""

import secrets
from dataclasses import dataclass
from hashlib import sha256

from psycopg import Connection

from forespare.errors import ConflictError
from forespare.plant.roles import Role
from forespare.store.authority import Caller
from forespare.store.people import Person, checked_name
from forespare.store.queries import fetch_all, fetch_value

_HAS_ACCOUNTS = "EXISTS (SELECT FROM people) OR EXISTS (SELECT FROM tokens)"


@dataclass(frozen=True, slots=True)
class Token:
    digest: str
    name: str
    role: Role
    withdrawn: bool = False


@dataclass(frozen=True, slots=True)
class Lookup:
    """What the database knows of a token or a session.

    `token` is the digest of a token that it does not know, but the tokens file may.
    """

    has_accounts: bool
    caller: Caller | None = None
    token: str | None = None


def digest_of(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


def has_accounts(connection: Connection) -> bool:
    """Tell whether a person or a token has ever been entered."""
    return bool(fetch_value(connection, f"SELECT {_HAS_ACCOUNTS}"))


def look_up(connection: Connection, *, token: str = "", session: str = "") -> Lookup:
    """Find who holds the token or the session with this digest, in one query."""
    [(any_account, name, role, withdrawn, digest)] = connection.execute(
        f"""SELECT {_HAS_ACCOUNTS}, coalesce(p.name, t.name), coalesce(p.role, t.role), withdrawn,
            coalesce(s.token, %(token)s) FROM (SELECT) one
        LEFT JOIN sessions s ON s.digest = %(session)s AND expires > now()
        LEFT JOIN people p ON id = person AND NOT disabled
        LEFT JOIN tokens t ON t.digest = coalesce(s.token, %(token)s)""",
        {"token": token, "session": session},
    )
    if name is None:
        return Lookup(any_account, token=digest)
    return Lookup(any_account, None if withdrawn else Caller(name, role, has_account=not digest))


def list_tokens(connection: Connection) -> list[Token]:
    return fetch_all(
        connection, Token, "SELECT digest, name, role, withdrawn FROM tokens ORDER BY name"
    )


def make_token(connection: Connection, name: str, role: Role) -> str:
    """Make a token. It is given this once."""
    name, token = checked_name(name), secrets.token_hex(24)
    added = connection.execute(
        "INSERT INTO tokens (digest, name, role) VALUES (%s, %s, %s) ON CONFLICT DO NOTHING",
        [digest_of(token), name, role],
    )
    if not added.rowcount:
        raise ConflictError(f"There is a token '{name}'. Withdraw it, or choose another name.")
    return token


def withdraw_token(connection: Connection, token: Token) -> None:
    """Withdraw a token, also one from the tokens file."""
    connection.execute(
        "INSERT INTO tokens (digest, name, role, withdrawn) VALUES (%s, %s, %s, true) "
        "ON CONFLICT (digest) DO UPDATE SET withdrawn = true",
        [token.digest, token.name, token.role],
    )


def start_session(connection: Connection, holder: Person | str, seconds: int) -> str:
    """Start a session for a person, or for the token with this digest. Gives its cookie."""
    cookie = secrets.token_urlsafe(32)
    person, token = (None, holder) if isinstance(holder, str) else (holder.id, None)
    connection.execute("DELETE FROM sessions WHERE expires < now()")
    connection.execute(
        "INSERT INTO sessions VALUES (%s, %s, %s, now() + make_interval(secs => %s))",
        [digest_of(cookie), person, token, seconds],
    )
    connection.execute("UPDATE people SET signed_in = now() WHERE id = %s", [person])
    return cookie


def end_session(connection: Connection, cookie: str) -> None:
    connection.execute("DELETE FROM sessions WHERE digest = %s", [digest_of(cookie)])


def end_all_sessions(connection: Connection) -> None:
    connection.execute("DELETE FROM sessions")
