"""Connections with time limits, and one kind of error for a database that cannot serve."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg import Connection, errors
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import ConnectionPool, PoolTimeout

from forespare.errors import InputError, UnavailableError
from forespare.store.engine.migrations import migrate
from forespare.store.engine.urls import checked_url

CONNECT_SECONDS = 5
STATEMENT_SECONDS = 60
_NETWORK = {"connect_timeout": CONNECT_SECONDS, "tcp_user_timeout": 30_000, "keepalives_idle": 15}
_SESSION = f"""
    SET statement_timeout = '{STATEMENT_SECONDS}s';
    SET idle_in_transaction_session_timeout = '10min';
    SET client_encoding = 'UTF8';
    SET timezone = 'UTC';
    SET jit = off
"""

# The pool warns of every connection that an outage breaks; callers report the outage once.
logging.getLogger("psycopg.pool").setLevel(logging.ERROR)


class Database:
    """A pool on a migrated database."""

    def __init__(self, url: str, connections: int = 12) -> None:
        self.url = url
        self._network = _NETWORK | conninfo_to_dict(checked_url(url))
        with _refusing(), self.connect() as connection, connection.transaction():
            _migrate(connection)
        self._pool = ConnectionPool(
            kwargs=self._network | {"autocommit": True},
            min_size=1,
            max_size=connections,
            timeout=CONNECT_SECONDS,
            reconnect_timeout=2,
            configure=_configure,
            open=True,
        )

    def connect(self) -> Connection:
        """A connection of the caller's own, in autocommit, as for LISTEN or a session lock."""
        with _refusing():
            connection = psycopg.connect(autocommit=True, **self._network)  # type: ignore[arg-type]
            _configure(connection)
        return connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits when the block ends. UnavailableError means that it may not have."""
        with _refusing():
            connection = self._working_connection()
            try:
                with connection.transaction():
                    yield connection
            finally:
                self._pool.putconn(connection)

    def close(self) -> None:
        self._pool.close(timeout=1)

    def _working_connection(self) -> Connection:
        """Skip the connections that a restart has broken, without the pool's pause for each."""
        for _ in range(self._pool.max_size):
            connection = self._pool.getconn()
            try:
                connection.execute("")
            except psycopg.OperationalError:
                self._pool.putconn(connection)
            else:
                return connection
        return self._pool.getconn()


def ping(connection: Connection) -> None:
    """Fail if the connection has been lost, and its session locks with it."""
    connection.execute("")


def _configure(connection: Connection) -> None:
    connection.execute(_SESSION)


def _migrate(connection: Connection) -> None:
    encoding = connection.info.parameter_status("server_encoding")
    if encoding != "UTF8":
        raise InputError(f"The database's encoding is {encoding}; create it with ENCODING 'UTF8'.")
    try:
        migrate(connection)
    except (errors.InsufficientPrivilege, errors.DuplicateTable) as error:
        raise InputError(
            f"Forespare needs a database or schema of its own: {_first_line(error)}."
        ) from None


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except PoolTimeout as error:
        raise UnavailableError("The database cannot be reached.") from error
    except (
        psycopg.OperationalError,
        errors.ReadOnlySqlTransaction,
        errors.IdleInTransactionSessionTimeout,
    ) as error:
        raise UnavailableError(f"The database cannot serve: {_first_line(error)}.") from error


def _first_line(error: Exception) -> str:
    return " ".join(str(error).partition("\n")[0].split()).rstrip(".")
