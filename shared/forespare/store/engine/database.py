"""Connections to PostgreSQL, with time limits."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg import Connection, ProgrammingError, errors
from psycopg.abc import Buffer
from psycopg.adapt import Loader
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import ConnectionPool

from forespare.errors import InputError, UnavailableError
from forespare.store.engine.migrations import migrate, require_current_schema
from forespare.store.error_policy import classify, first_line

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


class _AmountLoader(Loader):
    """Reads a numeric as an int where it is whole, and else as a float."""

    def load(self, data: Buffer) -> float:
        whole, _, decimals = bytes(data).partition(b".")
        return (
            float(bytes(data)) if decimals.strip(b"0") or not whole[-1:].isdigit() else int(whole)
        )


class Database:
    """A connection pool. It migrates the schema, unless `read_only`: then it writes nothing."""

    def __init__(self, url: str, connections: int = 12, *, read_only: bool = False) -> None:
        self.url, self._read_only = url, read_only
        self._network = _NETWORK | conninfo_to_dict(checked_url(url))
        with _classified(), self.connect() as connection, connection.transaction():
            if read_only:
                require_current_schema(connection)
            else:
                _migrate(connection)
        self._pool = ConnectionPool(
            kwargs=self._network | {"autocommit": True},
            min_size=1,
            max_size=connections,
            timeout=CONNECT_SECONDS,
            reconnect_timeout=2,
            configure=self._configure,
            open=True,
        )

    def connect(self) -> Connection:
        """Open a connection outside the pool, in autocommit, as for LISTEN or a session lock."""
        with _classified():
            connection = psycopg.connect(autocommit=True, **self._network)  # type: ignore[arg-type]
            self._configure(connection)
        return connection

    @contextmanager
    def transaction(self, patience: float | None = None) -> Iterator[Connection]:
        """Commit when the block ends. UnavailableError means that it may not have.

        `patience` shortens the wait for a connection, in seconds.
        """
        with _classified():
            connection = self._working_connection(patience)
            try:
                with connection.transaction():
                    yield connection
            finally:
                self._pool.putconn(connection)

    def close(self) -> None:
        self._pool.close(timeout=1)

    def _configure(self, connection: Connection) -> None:
        connection.execute(_SESSION)
        connection.adapters.register_loader("numeric", _AmountLoader)
        if self._read_only:
            connection.execute("SET default_transaction_read_only = on")

    def _working_connection(self, patience: float | None) -> Connection:
        """Skip the connections that a restart has broken, without the pool's pause for each."""
        for _ in range(self._pool.max_size + 1):
            connection = self._pool.getconn(patience)
            try:
                ping(connection)
            except psycopg.OperationalError:
                self._pool.putconn(connection)
            else:
                return connection
        raise UnavailableError("The database cannot be reached.")


def ping(connection: Connection) -> None:
    """Fail if the connection has been lost, and its session locks with it."""
    connection.execute("")


def _migrate(connection: Connection) -> None:
    encoding = connection.info.parameter_status("server_encoding")
    if encoding != "UTF8":
        raise InputError(f"The database's encoding is {encoding}; create it with ENCODING 'UTF8'.")
    try:
        migrate(connection)
    except (errors.InsufficientPrivilege, errors.DuplicateTable) as error:
        raise InputError(
            f"Forespare needs a database or schema of its own: {first_line(error)}."
        ) from None


@contextmanager
def _classified() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise classify(error) from error


def checked_url(url: str) -> str:
    try:
        fields = {key: str(value) for key, value in conninfo_to_dict(url).items()}
    except (ProgrammingError, UnicodeError):
        fields = None
    if fields is None or not url.strip() or _is_misread(fields):
        raise InputError(
            "The database URL cannot be read. Write it as postgresql://user:password@host:5432/name"
            ", with @, / and % in the password as %40, %2F and %25."
        )
    return url


def _is_misread(fields: dict[str, str]) -> bool:
    """Tell whether an unescaped @ or / has sent part of a password into another field."""
    hosts = [host for host in fields.get("host", "").split(",") if not host.startswith("/")]
    numbers = [*fields.get("port", "").split(","), fields.get("connect_timeout", "")]
    return any("@" in each for each in (*hosts, fields.get("dbname", ""))) or not all(
        each.isdecimal() for each in numbers if each
    )
