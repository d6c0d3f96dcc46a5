"""All tables as they stood at one instant, read from one database and loaded into another.

Rows travel as COPY text and the migrations make the schema, so any major version of PostgreSQL
can be at either end. The bundled pg_dump can do neither that nor TLS.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Literal

import psycopg
from psycopg import Connection
from psycopg.sql import SQL, Composed, Identifier
from pydantic import AwareDatetime, BaseModel

from forespare.errors import ConflictError, InputError, UnavailableError
from forespare.plant.relay import DESTINATION_TYPES
from forespare.store.credentials import end_all_sessions
from forespare.store.deliveries import RESTORE_HOLD
from forespare.store.engine.database import CONNECT_SECONDS
from forespare.store.engine.migrations import migrate, migrations
from forespare.store.error_policy import first_line
from forespare.store.store import write_setting

_SESSION = """
    SET client_encoding = 'UTF8'; SET timezone = 'UTC'; SET datestyle = 'ISO';
    SET extra_float_digits = 3; SET statement_timeout = 0;
    SET idle_in_transaction_session_timeout = 0
"""
_OWN = "relnamespace = current_schema()::regnamespace"
_TABLES = f"""
    SELECT relname, ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid
        AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum)
    FROM pg_class c WHERE relkind = 'r' AND {_OWN} ORDER BY relname
"""
_FOREIGN_KEYS = f"""
    SELECT relname, conname, pg_get_constraintdef(k.oid) FROM pg_constraint k
    JOIN pg_class c ON c.oid = conrelid WHERE contype = 'f' AND {_OWN}
"""
_DISABLE = """
    UPDATE destinations SET disabled = true, error = %s WHERE type <> ALL(%s) RETURNING name
"""


class Table(BaseModel):
    columns: list[str]
    rows: int


class Contents(BaseModel):
    format: Literal[1] = 1
    forespare: str
    taken: AwareDatetime
    migrations: list[int]
    tables: dict[str, Table]
    sequences: dict[str, int]

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables.values())


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`read` gives a table's rows as COPY text, in pieces."""

    contents: Contents
    read: Callable[[str], Generator[bytes, None, None]]


@contextmanager
def plain_connection(url: str, role: str) -> Iterator[Connection]:
    """Open one transaction, with no time limit and no migration. `role` names it in errors."""
    settings = {"connect_timeout": CONNECT_SECONDS} | psycopg.conninfo.conninfo_to_dict(url)
    try:
        with psycopg.connect(autocommit=True, **settings) as connection:  # type: ignore[arg-type]
            connection.execute(_SESSION)
            with connection.transaction():
                yield connection
    except psycopg.Error as error:
        raise UnavailableError(f"{role} failed: {first_line(error)}.") from error


def tables_of(connection: Connection) -> dict[str, list[str]]:
    return dict(connection.execute(_TABLES.encode()).fetchall())


def take_snapshot(connection: Connection) -> Snapshot:
    """Take a snapshot, which holds up no writer. Call it first in the transaction."""
    connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
    columns = tables_of(connection)
    if not {"migrations", "events", "parts"} <= columns.keys():
        raise InputError("The database holds no Forespare tables.")

    def count(name: str) -> int:
        query = SQL("SELECT count(*) FROM {}").format(Identifier(name))
        return int(connection.execute(query).fetchall()[0][0])

    def read(name: str) -> Generator[bytes, None, None]:
        with connection.cursor().copy(_copy(name, columns[name], "TO STDOUT")) as copy:
            piece = bytearray()
            for row in copy:
                piece += row
                if len(piece) > 2**20:
                    yield bytes(piece)
                    piece.clear()
            yield bytes(piece)

    taken: datetime = connection.execute("SELECT now()").fetchall()[0][0]
    sequences = connection.execute(
        "SELECT sequencename, last_value FROM pg_sequences "
        "WHERE schemaname = current_schema() AND last_value IS NOT NULL"
    )
    contents = Contents(
        forespare=version("forespare"),
        taken=taken,
        migrations=sorted(each for (each,) in connection.execute("SELECT number FROM migrations")),
        tables={name: Table(columns=each, rows=count(name)) for name, each in columns.items()},
        sequences=dict(sequences.fetchall()),
    )
    return Snapshot(contents, read)


def load_snapshot(
    connection: Connection, snapshot: Snapshot, advance: Callable[[float], None] | None = None
) -> list[str]:
    """Fill an empty database, in the snapshot's own schema version. Gives the tables filled.

    Tables that others have added to the source are left out.
    """
    contents = snapshot.contents
    _refuse_unfit(connection, contents)
    migrate(connection, only=contents.migrations)
    names = list(tables_of(connection))
    if lacking := set(names) - contents.tables.keys():
        raise InputError(f"The table {min(lacking)} is missing from the source.")
    with _unchecked(connection, names):
        for name in names:
            _fill(connection, snapshot, name, advance)
    for name, value in contents.sequences.items():
        connection.execute("SELECT setval(to_regclass(quote_ident(%s)), %s)", [name, value])
    return names


def table_digest(connection: Connection, name: str) -> tuple[object, ...]:
    """Hash a table: equal for equal rows, in whatever order and on whatever server."""
    query = SQL(
        "SELECT count(*), sum(('x' || left(encode(sha256(convert_to(whole_row::text, 'UTF8')), "
        "'hex'), 16))::bit(64)::bigint) FROM {} whole_row"
    )
    return connection.execute(query.format(Identifier(name))).fetchall()[0]


def _refuse_unfit(connection: Connection, contents: Contents) -> None:
    if set(contents.migrations) - migrations().keys():
        raise InputError(
            f"The source has schema version {max(contents.migrations)}, which is newer than this "
            f"Forespare knows ({max(migrations())}). Upgrade Forespare."
        )
    encoding = connection.info.parameter_status("server_encoding")
    if encoding != "UTF8":
        raise InputError(f"The target's encoding is {encoding}; create it with ENCODING 'UTF8'.")
    if present := tables_of(connection):
        raise ConflictError(
            f"The target is not empty: it has the table {min(present)}. Nothing was changed. "
            "Use a new data folder or an empty database."
        )


@contextmanager
def _unchecked(connection: Connection, names: list[str]) -> Iterator[None]:
    """Empty tables, whose triggers and foreign keys come back after the block."""
    keys = connection.execute(_FOREIGN_KEYS.encode()).fetchall()

    def alter(table: str, change: str, *words: str) -> None:
        statement = SQL("ALTER TABLE {} " + change).format(*map(Identifier, (table, *words)))
        connection.execute(statement)

    for table, key, _ in keys:
        alter(table, "DROP CONSTRAINT {}", key)
    for name in names:
        alter(name, "DISABLE TRIGGER USER")
        connection.execute(SQL("TRUNCATE {}").format(Identifier(name)))
    yield
    for name in names:
        alter(name, "ENABLE TRIGGER USER")
    for table, key, definition in keys:
        alter(table, "ADD CONSTRAINT {} " + definition, key)


def _fill(
    connection: Connection, snapshot: Snapshot, name: str, advance: Callable[[float], None] | None
) -> None:
    table = snapshot.contents.tables[name]
    with connection.cursor() as cursor:
        with (
            closing(snapshot.read(name)) as pieces,
            cursor.copy(_copy(name, table.columns, "FROM STDIN")) as copy,
        ):
            for piece in pieces:
                copy.write(piece)
                if advance:
                    advance(piece.count(b"\n"))
        if cursor.rowcount != table.rows:
            raise InputError(
                f"The table {name} should have {table.rows:,} rows, but has {cursor.rowcount:,}."
            )
    connection.execute(SQL("ANALYZE {}").format(Identifier(name)))


def _copy(name: str, columns: list[str], direction: str) -> Composed:
    listed = SQL(", ").join(map(Identifier, columns))
    return SQL("COPY {} ({}) {}").format(Identifier(name), listed, SQL(direction))


def restore_snapshot(
    url: str,
    snapshot: Snapshot,
    *,
    hold_orders: bool = True,
    advance: Callable[[float], None] | None = None,
) -> list[str]:
    """Load a backup into an empty database. Gives the destinations that now wait for a retry.

    A backup knows nothing of the orders made after it, and would make them again. Nor does it
    know who has signed out since, so everyone signs in again.
    """
    with plain_connection(url, "The restore") as connection:
        load_snapshot(connection, snapshot, advance)
        migrate(connection)
        end_all_sessions(connection)
        if not hold_orders:
            return []
        reason = (
            f"A backup of {snapshot.contents.taken:%Y-%m-%d %H:%M} UTC was restored. Enter the "
            "orders made since, dismiss the suggestions that they cover, then retry."
        )
        write_setting(connection, RESTORE_HOLD, reason)
        harmless = [name for name, each in DESTINATION_TYPES.items() if not each.may_take_orders]
        return sorted(name for (name,) in connection.execute(_DISABLE, [reason, harmless]))


def move_snapshot(
    source: Connection,
    snapshot: Snapshot,
    url: str,
    advance: Callable[[float], None] | None = None,
) -> None:
    """Copy the snapshot that `source` holds, and commit only if every table has arrived intact."""
    with plain_connection(url, "The move") as target:
        for name in load_snapshot(target, snapshot, advance):
            if table_digest(source, name) != table_digest(target, name):
                raise UnavailableError(f"The copy of {name} differs, so nothing was moved.")
        migrate(target)
