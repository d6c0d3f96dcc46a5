"""Numbered migrations, applied in order. One that has been released is never edited."""

from collections.abc import Collection
from importlib.resources import files

from psycopg import Connection

from forespare.errors import InputError

_LOCK = 0x466F7265


def migrations() -> dict[int, str]:
    folder = files("forespare.store") / "migrations"
    found = (each for each in folder.iterdir() if each.name.endswith(".sql"))
    return dict(sorted((int(each.name[:4]), each.read_text(encoding="utf-8")) for each in found))


def migrate(connection: Connection, only: Collection[int] | None = None) -> None:
    """Bring the schema up to date, or apply `only` some, inside the caller's transaction."""
    connection.execute("SET LOCAL statement_timeout = 0")
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK])
    connection.execute(
        "CREATE TABLE IF NOT EXISTS migrations "
        "(number integer PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now())"
    )
    applied, known = _applied(connection), migrations()
    for number, script in known.items():
        if number not in applied and (only is None or number in only):
            connection.execute(script.encode())
            connection.execute("INSERT INTO migrations (number) VALUES (%s)", [number])
    if only is None and applied and known.keys() - applied:
        from forespare.store.upkeep.upgrade import upgrade_parts  # it builds on all of the engine

        upgrade_parts(connection)


def require_current_schema(connection: Connection) -> None:
    """Refuse a database that lacks a migration, and change nothing."""
    if connection.execute("SELECT to_regclass('migrations')").fetchone() == (None,):
        raise InputError("The database holds no Forespare tables.")
    applied, known = _applied(connection), migrations()
    if known.keys() - applied:
        raise InputError(
            f"The database has schema version {max(applied, default=0)}, which is older than this "
            f"Forespare's ({max(known)}), and this command only reads. Stop the older version, "
            "take a backup, and run `forespare db upgrade`."
        )


def _applied(connection: Connection) -> set[int]:
    applied = {number for (number,) in connection.execute("SELECT number FROM migrations")}
    known = migrations()
    if applied - known.keys():
        raise InputError(
            f"The database has schema version {max(applied)}, which is newer than this "
            f"Forespare knows ({max(known)}). Upgrade Forespare."
        )
    return applied
